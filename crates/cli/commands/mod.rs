//! One module for each command.

mod basis;
mod calibrate;
mod check;
mod export;
mod global;
mod init;
mod lhs;
mod merge;
mod prcc;
mod report;
mod sample;
mod simulate;
mod sweep;

use clap::CommandFactory;
use epical_store::{Manifest, Result, RunFolder};

use crate::args::{Arguments, Choice, Cluster, Command, ExportFormat, Run, Sampling, Subject, Threads};
use crate::job::Context;
use crate::study::Study;

fn use_threads(threads: Threads) {
    if let Some(count) = threads.threads {
        // This fails only if the pool is already there, as when `merge` repeats a command.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(count.into()).build_global();
    }
}

/// `merging` holds the shards when `merge` is repeating their command.
pub fn dispatch(command: Command, merging: Option<Vec<Manifest>>) -> Result<()> {
    let open = |subject: &Subject, threads: Threads, cluster: &Cluster| -> Result<(Study, Context)> {
        use_threads(threads);
        let study = Study::open(subject)?;
        let context = Context {
            cluster: cluster.clone(),
            merging: merging.clone(),
            ..Context::new(subject, &study.name)?
        };
        Ok((study, context))
    };
    let alone = &Cluster::default();
    match command {
        Command::Run(args) => open(&args.subject, args.sampling.threads, alone)
            .and_then(|(study, context)| run(&study, &context, &args)),
        Command::Check(args) => check::run(&Study::open(&args.subject)?, args.diagram),
        Command::Simulate(args) => {
            let (study, context) = open(&args.subject, args.threads, alone)?;
            simulate::run(&study, &context, &args.choice)
        }
        Command::Calibrate(args) => {
            let (study, context) = open(&args.subject, args.sampling.threads, &args.cluster)?;
            calibrate::run(
                &study,
                &context,
                &args.sampling,
                calibrate::Options { method: args.method, rule: args.rule, no_refine: args.no_refine },
            )
        }
        Command::Lhs(args) => {
            let (study, context) = open(&args.subject, args.sampling.threads, &args.cluster)?;
            lhs::run(&study, &context, &args.sampling, &args.choice, args.fitted)
        }
        Command::Prcc(args) if !args.outputs.is_empty() => {
            use_threads(args.threads);
            prcc::on_table(&args)
        }
        Command::Prcc(args) => {
            prcc::refuse_table(&args.subject.study)?;
            let (study, context) = open(&args.subject, args.threads, alone)?;
            prcc::on_run(
                &study,
                &context,
                args.scenario.as_ref(),
                args.compare.as_deref(),
                &args.reading.options(),
            )
        }
        Command::Sweep(args) => {
            let (study, context) = open(&args.subject, args.sampling.threads, &args.cluster)?;
            sweep::run(
                &study,
                &context,
                &args.sampling,
                &args.choice,
                &sweep::Options { names: &args.name, vary: &args.vary, grid: args.grid },
            )
        }
        Command::Sobol(ref args) | Command::Morris(ref args) => {
            let (study, context) = open(&args.subject, args.sampling.threads, &args.cluster)?;
            let method = if matches!(command, Command::Sobol(_)) {
                global::Method::Sobol
            } else {
                global::Method::Morris
            };
            global::run(
                &study,
                &context,
                method,
                &args.sampling,
                args.scenario.as_ref(),
                args.priors.as_deref(),
            )
        }
        Command::Sample(args) => {
            use_threads(args.sampling.threads);
            sample::run(&args)
        }
        Command::Report { dir } => report::run(&RunFolder::new(dir)),
        Command::Export(args) => match args.to {
            ExportFormat::Csv => export::csv(&args.subject),
            ExportFormat::Desolve => open(&args.subject, Threads::default(), alone)
                .and_then(|(study, context)| export::desolve(&study, &context)),
        },
        Command::Merge(args) => {
            use_threads(args.threads);
            merge::run(&RunFolder::new(args.dir))
        }
        Command::Init { dir, from } => init::run(&dir, &from),
        Command::List => init::list(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "epical", &mut script);
            crate::console::result(&String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}

/// Every stage that the study defines.
fn run(study: &Study, context: &Context, args: &Run) -> Result<()> {
    let (all, brief) = (Choice::default(), Context { brief: true, ..context.clone() });
    let samples = study.groups(&study.priors).is_ok();
    simulate::run(study, if samples { &brief } else { context }, &all)?;
    if study.calibrates() {
        calibrate::run(
            study,
            context,
            &args.sampling,
            calibrate::Options { method: args.method, ..Default::default() },
        )?;
    }
    let seeded = Sampling { draws: None, ..args.sampling.clone() };
    if samples {
        lhs::run(
            study,
            context,
            &Sampling { draws: args.lhs_draws.or(args.sampling.draws), ..seeded.clone() },
            &all,
            None,
        )?;
        // Too few draws for PRCC, or nothing that varies, is no reason to withhold the report.
        match prcc::on_run(study, context, None, None, &Default::default()) {
            Err(epical_store::Error::Input(cause)) => {
                crate::console::status(&format!("warning: there is no PRCC: {cause}"))
            }
            other => other?,
        }
    }
    if !study.sweeps.is_empty() {
        sweep::run(study, &brief, &seeded, &all, &Default::default())?;
    }
    for (method, section) in
        [(global::Method::Sobol, &study.file.sobol), (global::Method::Morris, &study.file.morris)]
    {
        if section.is_some() {
            global::run(study, context, method, &seeded, None, None)?;
        }
    }
    report::run(&context.folder)
}
