//! `epical sweep`: outcomes as levers and parameters take chosen values.

use epical_calibrate::summary::Summary;
use epical_calibrate::{Design, Halt, Reduced, Response, Simulator};
use epical_store::{Error, Result, Table, digest, push_row, refuse, significant};

use super::basis::{self, Basis};
use crate::args::{Choice, Sampling};
use crate::console::{self, cells};
use crate::job::{Context, Job, Request, require_room};
use crate::simulator;
use crate::study::about::Uses;
use crate::study::outcomes::Readout;
use crate::study::priors::Groups;
use crate::study::sweeps::{Point, Sweep};
use crate::study::{Study, position};

const LARGEST_BATCH: usize = 256;
const MOST_SHOWN: usize = 60;

#[derive(Default)]
pub struct Options<'a> {
    pub names: &'a [String],
    pub vary: &'a [String],
    pub grid: bool,
}

/// Runs rows of a point's number and a draw's. Draw 0 is the base values, and every point has the same draws.
struct Points<'a> {
    study: &'a Study,
    context: &'a Context,
    basis: &'a Basis,
    sweep: &'a Sweep,
    groups: &'a Groups,
    design: Design,
}

impl Points<'_> {
    fn run_point(&self, point: &Point, draws: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        let held: Vec<_> =
            point.values.iter().filter(|value| !self.study.parameters[value.0].lever).collect();
        let parameters = self.groups.parameters();
        let free: Vec<usize> = (0..parameters.len())
            .filter(|&at| self.sweep.draws > 0 && held.iter().all(|held| held.0 != parameters[at]))
            .collect();
        let mut experiment =
            self.basis.experiment(self.study, free.iter().map(|&at| parameters[at]).collect());
        held.iter().for_each(|&&(parameter, value)| experiment.base[parameter] = value);
        let row = |numbers: &Vec<f64>| {
            let drawn = (numbers[1] as usize)
                .checked_sub(1)
                .map(|draw| self.groups.values(&self.design.quantiles(draw)));
            free.iter()
                .map(|&at| drawn.as_ref().map_or(self.basis.priors.base[parameters[at]], |drawn| drawn[at]))
                .collect()
        };
        let readout = Readout::new(self.study, experiment, std::slice::from_ref(&point.scenario), false);
        let simulator = simulator::build(self.study, &readout.experiment, &self.context.logs())
            .map_err(|error| Halt(error.to_string()))?;
        let outcomes = Reduced(&*simulator, |_: &[f64], values: &[f64]| Ok(readout.outcomes(values)));
        epical_calibrate::simulate_all(&outcomes, &draws.iter().map(row).collect::<Vec<_>>())
    }
}

impl Simulator for Points<'_> {
    fn batch(&self) -> usize {
        (self.sweep.draws + 1).min(LARGEST_BATCH)
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        let points = rows
            .chunk_by(|a, b| a[0] == b[0])
            .map(|draws| self.run_point(&self.sweep.points[draws[0][0] as usize], draws));
        Ok(points.collect::<std::result::Result<Vec<_>, _>>()?.concat())
    }
}

fn chosen(study: &Study, choice: &Choice, options: &Options, request: &mut Request) -> Result<Vec<Sweep>> {
    options.names.iter().for_each(|name| request.flag("--name", name));
    options.vary.iter().for_each(|values| request.flag("--vary", values));
    choice.scenario.iter().for_each(|name| request.flag("--scenario", name));
    request.manifest.arguments.extend(options.grid.then(|| "--grid".to_owned()));
    if !options.vary.is_empty() {
        return Ok(vec![study.sweep_from_flags(options.vary, options.grid, &choice.scenario)?]);
    }
    if study.sweeps.is_empty() {
        refuse!(
            "{} names no sweeps; add one under [sweeps], or give --vary NAME=V1,V2,...",
            study.text.location.name()
        );
    }
    if !choice.scenario.is_empty() {
        refuse!("--scenario goes with --vary; a sweep in the study names its own scenarios");
    }
    let find = |name: &String| {
        position(name, "a sweep of the study", study.sweeps.iter().map(|sweep| &sweep.name))
            .map_err(Error::Input)
    };
    let wanted = options.names.iter().map(find).collect::<Result<Vec<_>>>()?;
    Ok(study
        .sweeps
        .iter()
        .enumerate()
        .filter(|(at, _)| wanted.is_empty() || wanted.contains(at))
        .map(|(_, sweep)| sweep.clone())
        .collect())
}

/// The two tables of results, and the summary's lines for each sweep.
fn write(job: &mut Job, study: &Study, sweeps: &[Sweep], results: &[Vec<Response>]) -> Result<()> {
    let name = |parameter: usize| &study.parameters[parameter].name;
    let varied: indexmap::IndexSet<usize> = sweeps
        .iter()
        .flat_map(|sweep| &sweep.points)
        .flat_map(|point| &point.values)
        .map(|value| value.0)
        .collect();
    let outcomes = Table::default()
        .texts(["sweep", "scenario", "status"])
        .numbers(varied.iter().map(|&parameter| name(parameter)));
    let mut outcomes = outcomes.numbers(study.outcomes.iter().map(|outcome| &outcome.name));
    let summary = Table::default()
        .texts(["sweep", "scenario", "outcome", "x_name"])
        .numbers(["x"])
        .texts(["y_name"])
        .numbers(["y"])
        .texts(["others"]);
    let mut summary =
        summary.numbers(["best_fit", "median", "lower", "upper"]).integers(["n"]).numbers(["published"]);
    for (sweep, responses) in sweeps.iter().zip(results) {
        let has_published = sweep.points.iter().any(|point| point.published.is_some());
        let titles = sweep
            .outcomes
            .iter()
            .map(|&outcome| &study.outcomes[outcome].name[..])
            .chain(has_published.then_some("published"));
        let mut shown = vec![cells!["scenario", "at"; titles]];
        for (point, responses) in sweep.points.iter().zip(responses.chunks(sweep.draws + 1)) {
            let best = |outcome: usize| responses[0].as_ref().map_or(f64::NAN, |reply| reply.values[outcome]);
            let setting = |parameter: &usize| {
                point.values.iter().find(|value| value.0 == *parameter).map_or(f64::NAN, |value| value.1)
            };
            let status = responses[0].as_ref().err().map_or("ok", |reason| reason);
            push_row!(outcomes, &sweep.name, &point.scenario.name, status; varied.iter().map(setting).chain((0..study.outcomes.len()).map(best)));
            let words = |skipped: usize| {
                point
                    .values
                    .iter()
                    .skip(skipped)
                    .map(|&(parameter, value)| format!("{} = {}", name(parameter), short(value)))
                    .collect::<Vec<_>>()
                    .join(", ")
            };
            let [x, y] = [0, 1].map(|axis| {
                point.values.get(axis).map_or(("", f64::NAN), |&(parameter, value)| (name(parameter), value))
            });
            for (at, &outcome) in sweep.outcomes.iter().enumerate() {
                let Summary { median, lower, upper, n, .. } =
                    Summary::of(responses[1..].iter().flatten().map(|reply| reply.values[outcome]));
                let (outcome_name, published) =
                    (&study.outcomes[outcome].name, point.published.filter(|_| at == 0));
                push_row!(
                    summary,
                    &sweep.name,
                    &point.scenario.name,
                    outcome_name,
                    x.0,
                    x.1,
                    y.0,
                    y.1,
                    words(2),
                    best(outcome),
                    median,
                    lower,
                    upper,
                    n,
                    published
                );
            }
            let figures = sweep.outcomes.iter().map(|&outcome| basis::figure(study, outcome, best(outcome)));
            shown.push(cells![point.scenario.name, words(0); figures.chain(point.published.map(|value| significant(value, 3)))]);
        }
        let hidden = shown.split_off(shown.len().min(MOST_SHOWN + 1)).len();
        job.say(format!(
            "\n{}\n{}{}",
            sweep.label,
            console::columns(&shown, 2),
            if hidden > 0 { format!("\n  and {hidden} more") } else { String::new() }
        ));
    }
    job.write("outcomes", &outcomes)?;
    job.write("summary", &summary)
}

fn short(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-4 { format!("{value:e}") } else { value.to_string() }
}

pub fn run(
    study: &Study,
    context: &Context,
    sampling: &Sampling,
    choice: &Choice,
    options: &Options,
) -> Result<()> {
    let (mut request, seed) = (Request::new("sweep", study, Uses::Scenarios)?, study.seed(sampling.seed));
    let mut sweeps = chosen(study, choice, options, &mut request)?;
    sweeps.iter_mut().for_each(|sweep| sweep.draws = sampling.draws.unwrap_or(sweep.draws));
    let points: usize = sweeps.iter().map(|sweep| sweep.points.len()).sum();
    require_room(
        sweeps.iter().map(|sweep| sweep.draws).max().unwrap_or(0),
        points * (study.outcomes.len() + 8),
    )?;
    request.sampling(sampling.draws.unwrap_or(0), seed, 0)?;
    let described = |sweep: &Sweep| {
        let points: Vec<_> =
            sweep.points.iter().map(|point| (&point.scenario.name, &point.values, point.published)).collect();
        serde_json::json!({"name": sweep.name, "label": sweep.label, "draws": sweep.draws, "points": digest(format!("{points:?} {:?}", sweep.outcomes))})
    };
    request.setting("sweeps", sweeps.iter().map(described).collect::<Vec<_>>());
    let basis = Basis::new(study, context, choice.priors.as_deref(), &mut request)?;
    let groups = if sweeps.iter().any(|sweep| sweep.draws > 0) {
        study.groups(&basis.priors)?
    } else {
        Groups::new(Vec::new())
    };
    let Some(mut job) = Job::start(context, request)? else { return Ok(()) };

    let mut results = Vec::new();
    for sweep in &sweeps {
        let design = Design::latin_hypercube(sweep.draws, groups.names.len(), seed);
        let (simulator, each) =
            (Points { study, context, basis: &basis, sweep, groups: &groups, design }, sweep.draws + 1);
        let row = |number: usize| vec![(number / each) as f64, (number % each) as f64];
        results.push(job.evaluate(
            &format!("sweep {}", sweep.name),
            &simulator,
            0..each * sweep.points.len(),
            row,
        )?);
    }
    if job.is_shard() {
        return job.finish_shard();
    }
    let failures = job.tally(&results.concat())?;
    let at = if basis.calibration.is_some() { "the best fit" } else { "the base values" };
    job.say(format!("Swept {points} points in {} sweep(s), around {at}: {failures}.", sweeps.len()));
    job.record("published", [&study.file.published.source, &study.file.published.note]);
    write(&mut job, study, &sweeps, &results)?;
    job.finish()
}
