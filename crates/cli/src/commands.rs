//! Each command's flags to a call of the libraries.

use std::path::{Path, PathBuf};

use clap::CommandFactory;
use epical_analysis::{self as analysis, Context, Error, Event, Observer, Overrides, Result, Slurm, Study};
use epical_store::Column;
use epical_study::bundled;

use crate::args::{
    self, Arguments, Choice, Cluster, Command, DiagramLanguage, ExportFormat, Sampling, Subject, Threads,
};
use crate::console::{self, CONSOLE};
use crate::{Invocation, interrupt};

type Stage = fn(&Study, &Context, &Overrides) -> Result<()>;

pub fn dispatch(command: Command, invocation: &Invocation) -> Result<()> {
    match command {
        Command::Run(args) => {
            let mut overrides = sampling(&args.sampling);
            overrides.lhs_draws = args.lhs_draws;
            overrides.method = args.method.map(Into::into);
            stage(analysis::run, &args.subject, None, &overrides)
        }
        Command::Simulate(args) => {
            use_threads(args.threads);
            stage(analysis::simulate, &args.subject, None, &choose(Overrides::default(), args.choice))
        }
        Command::Calibrate(args) => {
            let mut overrides = sampling(&args.sampling);
            overrides.method = args.method.map(Into::into);
            overrides.rule = args.rule.map(Into::into);
            overrides.no_refine = args.no_refine;
            stage(analysis::calibrate, &args.subject, Some((&args.cluster, invocation)), &overrides)
        }
        Command::Lhs(args) => {
            let mut overrides = choose(sampling(&args.sampling), args.choice);
            overrides.fitted = args.fitted.map(Into::into);
            stage(analysis::lhs, &args.subject, Some((&args.cluster, invocation)), &overrides)
        }
        Command::Sweep(args) => {
            let mut overrides = choose(sampling(&args.sampling), args.choice);
            overrides.sweeps = args.name;
            overrides.vary = args.vary;
            overrides.grid = args.grid;
            stage(analysis::sweep, &args.subject, Some((&args.cluster, invocation)), &overrides)
        }
        Command::Profile(args) => {
            use_threads(args.threads);
            let (study, mut overrides) = (open(&args.subject)?, Overrides::default());
            overrides.seed = args.seed;
            analysis::profile(&study, &context(&args.subject, &study)?, &overrides)
        }
        Command::Sobol(args) => global(analysis::sobol, args, invocation),
        Command::Morris(args) => global(analysis::morris, args, invocation),
        Command::Prcc(args) => prcc(args),
        Command::Decide(args) => decide(args),
        Command::Check(args) => check(&args),
        Command::Sample(args) => {
            let mut overrides = sampling(&args.sampling);
            overrides.read = args.reading.options();
            analysis::sample(&args.priors, &args.out, args.force, &overrides, &CONSOLE)
        }
        Command::Report { dir } => analysis::report(&Context::new(dir, &CONSOLE)?),
        Command::Table(args) => table(&args),
        Command::Export(args) => export(&args),
        Command::Merge(args) => {
            use_threads(args.threads);
            // The shards may be of an outside program.
            interrupt::catch();
            analysis::merge(&Context::new(args.dir, &CONSOLE)?)
        }
        Command::Init { dir, from } => {
            let files = bundled::copy(&from, &dir)?.join(", ");
            console::result(&format!("Wrote {files} in {0}.\nNext: epical run {0}", dir.display()));
            Ok(())
        }
        Command::List => list(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "epical", &mut script);
            console::result(&String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}

fn use_threads(threads: Threads) {
    if let Some(count) = threads.threads {
        // This fails only if the pool is already there, and it is not.
        let _ = rayon::ThreadPoolBuilder::new().num_threads(count.into()).build_global();
    }
}

/// Sets the number of threads, and gives the draws and the seed.
fn sampling(flags: &Sampling) -> Overrides {
    use_threads(flags.threads);
    let mut overrides = Overrides::default();
    overrides.draws = flags.draws;
    overrides.seed = flags.seed;
    overrides
}

fn choose(mut overrides: Overrides, choice: Choice) -> Overrides {
    overrides.scenarios = choice.scenario;
    overrides.priors = choice.priors;
    overrides
}

fn open(subject: &Subject) -> Result<Study> {
    let study = Study::open(&subject.study, &subject.set)?;
    for note in study.notes() {
        CONSOLE.observe(if note.warning { Event::Warning(&note.text) } else { Event::Note(&note.text) });
    }
    if study.runs_a_program() {
        interrupt::catch();
    }
    Ok(study)
}

fn context(subject: &Subject, study: &Study) -> Result<Context<'static>> {
    let folder = subject.out.clone().unwrap_or_else(|| study.usual_folder());
    Ok(Context::new(folder, &CONSOLE)?.force(subject.force))
}

fn stage(
    run: Stage,
    subject: &Subject,
    cluster: Option<(&Cluster, &Invocation)>,
    overrides: &Overrides,
) -> Result<()> {
    let study = open(subject)?;
    let mut context = context(subject, &study)?;
    if let Some((cluster, invocation)) = cluster {
        if let Some((part, parts)) = cluster.shard {
            context = context.shard(part, parts)?;
        }
        if let Some(shards) = cluster.slurm {
            let program = invocation.program.clone();
            let slurm = Slurm::new(shards.into(), program, without_slurm(invocation), cluster.sbatch.clone());
            context = context.slurm(slurm.throttle(cluster.throttle.map(Into::into)));
        }
    }
    run(&study, &context, overrides)
}

/// This process's own arguments, without those that asked for Slurm.
fn without_slurm(invocation: &Invocation) -> Vec<String> {
    const FLAGS: [&str; 2] = ["--slurm", "--throttle"];
    let words = invocation.words.iter().skip(1).map(|word| word.to_string_lossy().into_owned());
    let mut words = words.take_while(|word| word != "--");
    let mut kept = Vec::new();
    while let Some(word) = words.next() {
        if FLAGS.contains(&&word[..]) {
            words.next();
        } else if !word.split_once('=').is_some_and(|(flag, _)| FLAGS.contains(&flag)) {
            kept.push(word);
        }
    }
    kept
}

fn global(run: Stage, args: args::Global, invocation: &Invocation) -> Result<()> {
    let choice = Choice { scenario: args.scenario.into_iter().collect(), priors: args.priors };
    stage(run, &args.subject, Some((&args.cluster, invocation)), &choose(sampling(&args.sampling), choice))
}

fn prcc(args: args::Prcc) -> Result<()> {
    use_threads(args.threads);
    let mut overrides = Overrides::default();
    overrides.scenarios.extend(args.scenario);
    overrides.compare = args.compare;
    overrides.read = args.reading.options();

    let typed = Path::new(&args.subject.study);
    if !args.outputs.is_empty() {
        return analysis::prcc_of_table(
            typed,
            &args.outputs,
            &args.inputs,
            &Context::new(args.subject.out.unwrap_or_default(), &CONSOLE)?.force(args.subject.force),
            &overrides,
        );
    }
    refuse_a_table(typed, "which of its columns to explain, with --outputs A,B")?;
    stage(analysis::prcc, &args.subject, None, &overrides)
}

fn decide(args: args::Decide) -> Result<()> {
    use_threads(args.threads);
    let mut overrides = Overrides::default();
    overrides.thresholds = args.threshold;
    overrides.groups = args.group;
    overrides.harm = args.harm.then_some(true);

    let (subject, typed) = (&args.subject, Path::new(&args.subject.study));
    if let (Some(cost), Some(effect), Some(out)) = (&args.cost, &args.effect, &subject.out) {
        overrides.read = args.reading.options();
        let context = Context::new(out, &CONSOLE)?.force(subject.force);
        return analysis::decide_on_table(
            typed,
            [cost, effect],
            args.parameters.as_deref(),
            &context,
            &overrides,
        );
    }
    refuse_a_table(typed, "which of its columns to weigh, with --cost C --effect E")?;
    stage(analysis::decide, subject, None, &overrides)
}

/// A table would be read as a study, with a baffling error.
fn refuse_a_table(typed: &Path, wanted: &str) -> Result<()> {
    let ending = typed.extension().unwrap_or_default().to_ascii_lowercase();
    if ["csv", "tsv", "txt", "parquet", "xlsx", "xls", "ods"].iter().any(|table| ending == *table) {
        return Err(Error::Input(format!("{} is a table; say {wanted} --out DIR", typed.display())));
    }
    Ok(())
}

fn check(args: &args::Check) -> Result<()> {
    let study = open(&args.subject)?;
    let text = match args.diagram {
        None => analysis::check(&study)?,
        Some(DiagramLanguage::Graphviz) => analysis::graphviz(&study)?,
        Some(DiagramLanguage::Mermaid) => analysis::mermaid(&study)?,
    };
    console::result(text.trim_end());
    Ok(())
}

fn export(args::Export { subject, to }: &args::Export) -> Result<()> {
    match to {
        ExportFormat::Csv => {
            let results = PathBuf::from(&subject.study);
            analysis::export_csv(&results, &Context::new(subject.out.as_ref().unwrap_or(&results), &CONSOLE)?)
        }
        ExportFormat::Desolve => {
            let study = open(subject)?;
            analysis::export_desolve(&study, &context(subject, &study)?)
        }
    }
}

fn table(args: &args::Table) -> Result<()> {
    let context = Context::new(&args.dir, &CONSOLE)?;
    let Some(name) = &args.name else {
        console::result(&context.tables()?.join("\n"));
        return Ok(());
    };
    let table = context.table(name)?;
    if args.types {
        for column in table.columns.values() {
            console::result(match column {
                Column::Number(_) => "number",
                Column::Integer(_) => "integer",
                Column::Text(_) => "text",
                Column::Flag(_) => "flag",
            });
        }
    } else {
        console::result(String::from_utf8_lossy(&table.to_exact_csv()?).trim_end_matches('\n'));
    }
    Ok(())
}

fn list() -> Result<()> {
    let width = bundled::names().map(str::len).max().unwrap_or(0);
    for name in bundled::names() {
        console::result(&format!("  {name:width$}  {}", bundled::open(name)?.title()));
    }
    Ok(())
}
