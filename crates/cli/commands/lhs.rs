//! `epical lhs`: a Latin hypercube over the priors, through every scenario.

use epical_calibrate::summary::Summary;
use epical_calibrate::{Design, Reduced, Response};
use epical_store::{Result, Table, push_row, refuse};
use rayon::prelude::*;

use super::basis::{self, Basis};
use crate::args::{Choice, Fitted, Sampling, word_for};
use crate::console::{self, cells};
use crate::job::{Context, Job, Request};
use crate::simulator;
use crate::study::about::Uses;
use crate::study::outcomes::Readout;
use crate::study::priors::{Groups, Uncertain};
use crate::study::{Scenario, Study};

pub const USUAL_DRAWS: usize = 1_000;
/// Outputs over time are kept for the first draws only, which are a random sample of them all.
const SERIES_DRAWS: usize = 2_000;
const SERIES_VALUES: usize = 20_000_000;
const ROWS_PER_GROUP: usize = 1 << 13;

/// Draws of the fitted parameters that belong together.
struct Joint {
    priors: Vec<Uncertain>,
    rows: Vec<Vec<f64>>,
}

/// Where each draw's values come from.
struct Sample {
    groups: Groups,
    joint: Joint,
    design: Design,
}

impl Sample {
    fn members(&self) -> impl Iterator<Item = &Uncertain> {
        self.groups.members.iter().chain(&self.joint.priors)
    }

    /// The last column of the design picks among the joint draws, so that each is used about equally.
    fn row(&self, draw: usize) -> Vec<f64> {
        let quantiles = self.design.quantiles(draw);
        let picked =
            quantiles.last().and_then(|u| self.joint.rows.get((u * self.joint.rows.len() as f64) as usize));
        self.groups.values(&quantiles).into_iter().chain(picked.into_iter().flatten().copied()).collect()
    }
}

fn joint(context: &Context, basis: &Basis, members: &mut Vec<Uncertain>, source: Fitted) -> Result<Joint> {
    let (file, method) = match source {
        Fitted::Ranges => return Ok(Joint { priors: Vec::new(), rows: Vec::new() }),
        Fitted::Accepted => ("calibrate/draws.parquet", "search"),
        Fitted::Posterior => ("calibrate/posterior.parquet", "smc"),
    };
    let table = basis
        .calibration
        .as_ref()
        .map(|manifest| context.folder.table(manifest, file))
        .transpose()?
        .flatten();
    let Some(table) = table else {
        refuse!("--fitted {} needs {file}; run `epical calibrate --method {method}` first", word_for(source))
    };
    let priors: Vec<Uncertain> =
        members.extract_if(.., |member| table.columns.contains_key(&member.row.name)).collect();
    let usable = table.rows().filter(|row| source == Fitted::Posterior || row.flag("accepted"));
    let rows: Vec<Vec<f64>> =
        usable.map(|row| priors.iter().map(|prior| row.number(&prior.row.name)).collect()).collect();
    if rows.len() < 2 {
        refuse!(
            "the calibration accepted {} draws, which is too few to sample from; use --fitted ranges",
            rows.len()
        );
    }
    Ok(Joint { priors, rows })
}

/// The results of a finished sample. `best` and each draw hold the values of [`Readout::all`], or its outcomes alone.
struct Results<'a> {
    study: &'a Study,
    scenarios: &'a [Scenario],
    readout: &'a Readout,
    best: Vec<f64>,
    responses: Vec<Response>,
}

impl Results<'_> {
    fn summary(&self, at: usize) -> Summary {
        Summary::of(self.responses.iter().flatten().map_while(|reply| reply.values.get(at).copied()))
    }

    fn write_draws(&self, job: &mut Job, sample: &Sample) -> Result<()> {
        let ranges = || {
            (0..self.responses.len())
                .step_by(ROWS_PER_GROUP)
                .map(|first| first..self.responses.len().min(first + ROWS_PER_GROUP))
        };
        let shape = Table::default()
            .integers(["draw"])
            .texts(["status"])
            .numbers(sample.members().map(|member| &member.row.name));
        let draws = |range: std::ops::Range<usize>| {
            let mut table = shape.clone();
            for (draw, row) in
                range.clone().zip(range.into_par_iter().map(|draw| sample.row(draw)).collect::<Vec<_>>())
            {
                push_row!(table, draw, self.responses[draw].as_ref().err().map_or("ok", |reason| reason); row);
            }
            table
        };
        job.stage.write_tables("draws.parquet", &shape, ranges().map(draws))?;
        let count = self.study.outcomes.len();
        let shape = Table::default()
            .integers(["draw"])
            .texts(["scenario"])
            .numbers(self.study.outcomes.iter().map(|outcome| &outcome.name));
        let outcomes = |range: std::ops::Range<usize>| {
            let mut table = shape.clone();
            for (draw, (at, scenario)) in
                range.flat_map(|draw| self.scenarios.iter().enumerate().map(move |scenario| (draw, scenario)))
            {
                let value = |outcome: usize| {
                    self.responses[draw].as_ref().map_or(f64::NAN, |reply| reply.values[at * count + outcome])
                };
                push_row!(table, draw, &scenario.name; (0..count).map(value));
            }
            table
        };
        job.stage.write_tables("outcomes.parquet", &shape, ranges().map(outcomes))
    }

    fn write_series(&self, job: &mut Job, kept: usize) -> Result<()> {
        let (study, outputs, times) = (self.study, self.study.kept.len(), self.study.times.len());
        let name = |output: usize| &study.outputs[study.kept[output]].name;
        let places: Vec<_> = self.readout.series(study).collect();
        let summaries: Vec<Summary> = places.par_iter().map(|place| self.summary(place.0)).collect();
        let mut bands = Table::default()
            .texts(["scenario", "output"])
            .numbers(["time", "best_fit", "mean", "median", "lower", "upper"])
            .integers(["n"]);
        for (&(at, [scenario, output, time]), Summary { mean, median, lower, upper, n }) in
            places.iter().zip(summaries)
        {
            push_row!(
                bands,
                &self.scenarios[scenario].name,
                name(output),
                study.times[time],
                self.best[at],
                mean,
                median,
                lower,
                upper,
                n
            );
        }
        job.write("bands", &bands)?;
        // A history is stored once, under the first scenario, and not at all if every draw shares it.
        let is_own = |scenario: usize, time: f64| {
            time >= study.switch() || (scenario == 0 && !self.readout.experiment.vary_from_switch)
        };
        let shape = Table::default()
            .integers(["draw"])
            .texts(["scenario"])
            .numbers(["time"])
            .numbers((0..outputs).map(name));
        let first = self.scenarios.len() * study.outcomes.len();
        let piece = |(number, scenario): (usize, &Scenario)| {
            let mut table = shape.clone();
            for (draw, reply) in self.responses[..kept]
                .iter()
                .enumerate()
                .filter_map(|(draw, response)| Some((draw, response.as_ref().ok()?)))
            {
                for (at, &time) in study.times.iter().enumerate().filter(|(_, time)| is_own(number, **time)) {
                    push_row!(table, draw, &scenario.name, time; (0..outputs).map(|output| reply.values[first + (number * outputs + output) * times + at]));
                }
            }
            table
        };
        job.stage.write_tables("series.parquet", &shape, self.scenarios.iter().enumerate().map(piece))
    }

    fn write_summary(&self, job: &mut Job) -> Result<()> {
        let (study, count) = (self.study, self.study.outcomes.len());
        let summaries: Vec<Summary> =
            (0..count * self.scenarios.len()).into_par_iter().map(|at| self.summary(at)).collect();
        let mut table = Table::default()
            .texts(["scenario", "outcome"])
            .numbers(["best_fit", "mean", "median", "lower", "upper"])
            .integers(["n"]);
        let (usable, mut undefined) = (self.responses.iter().flatten().count(), indexmap::IndexSet::new());
        for (at, &Summary { mean, median, lower, upper, n }) in summaries.iter().enumerate() {
            let outcome = &study.outcomes[at % count].name;
            push_row!(
                table,
                &self.scenarios[at / count].name,
                outcome,
                self.best[at],
                mean,
                median,
                lower,
                upper,
                n
            );
            undefined.extend((n < usable).then_some(outcome));
        }
        job.write("summary", &table)?;
        if !undefined.is_empty() {
            job.warn(format!(
                "some draws give no number for these outcomes, and are left out of them: {}",
                console::list(undefined)
            ));
        }
        let interval = |outcome: usize, values: [f64; 3]| {
            let [middle, lower, upper] = values.map(|value| basis::figure(study, outcome, value));
            if values[1].is_nan() { middle } else { format!("{middle} ({lower} to {upper})") }
        };
        let ours = |at: usize| {
            interval(at % count, [summaries[at].median, summaries[at].lower, summaries[at].upper])
        };
        job.say(basis::outcome_table(study, self.scenarios, |scenario, outcome| {
            ours(scenario * count + outcome)
        }));

        let published = Table::default().texts(["scenario", "outcome"]).numbers([
            "published",
            "published_lower",
            "published_upper",
        ]);
        let mut published = published.numbers(["best_fit", "median", "lower", "upper"]);
        let mut shown = vec![cells!["against published results", "", "published", "ours"]];
        for impact in &study.published.outcomes {
            let Some(scenario) = self.scenarios.iter().position(|scenario| scenario.name == impact.scenario)
            else {
                continue;
            };
            let (at, name) = (scenario * count + impact.outcome, &study.outcomes[impact.outcome].name);
            let theirs =
                [Some(impact.value), impact.lower, impact.upper].map(|value| value.unwrap_or(f64::NAN));
            push_row!(published, &impact.scenario, name, theirs[0], theirs[1], theirs[2]; [self.best[at], summaries[at].median, summaries[at].lower, summaries[at].upper]);
            shown.push(cells![impact.scenario, name, interval(impact.outcome, theirs), ours(at)]);
        }
        if published.height() > 0 {
            job.say(format!("\n{}", console::columns(&shown, 2)));
            job.write("published", &published)?;
        }
        Ok(())
    }
}

pub fn run(
    study: &Study,
    context: &Context,
    sampling: &Sampling,
    choice: &Choice,
    fitted: Option<Fitted>,
) -> Result<()> {
    let (draws, seed) =
        (sampling.draws.or(study.file.lhs.draws).unwrap_or(USUAL_DRAWS), study.seed(sampling.seed));
    let mut request = Request::new("lhs", study, Uses::Scenarios)?;
    let scenarios = basis::scenarios(study, &choice.scenario, &mut request)?;
    request.sampling(
        draws,
        seed,
        scenarios.len() * study.outcomes.len() + study.priors.uncertain.len() / 2,
    )?;
    let basis = Basis::new(study, context, choice.priors.as_deref(), &mut request)?;
    let source =
        fitted.unwrap_or(if basis.calibration.is_some() { study.file.lhs.fitted } else { Fitted::Ranges });
    request.setting("fitted", source);
    request.setting("vary_from", study.file.lhs.vary_from);
    request.setting("published", epical_store::digest(format!("{:?}", study.published.outcomes)));
    if basis.calibration.is_some() {
        request.flag("--fitted", word_for(source));
    }
    let mut members = study.groups(&basis.priors)?.members;
    let joint = joint(context, &basis, &mut members, source)?;
    let groups = Groups::new(members);
    let design =
        Design::latin_hypercube(draws, groups.names.len() + usize::from(!joint.rows.is_empty()), seed);
    let sample = Sample { groups, joint, design };
    let varied: Vec<usize> = sample.members().map(|member| member.parameter).collect();
    let readout = Readout::new(study, basis.experiment(study, varied.clone()), &scenarios, true);
    let simulator = simulator::build(study, &readout.experiment, &context.logs())?;
    let Some(mut job) = Job::start(context, request)? else { return Ok(()) };

    let whole = Reduced(&*simulator, |_: &[f64], values: &[f64]| Ok(readout.all(values)));
    let brief = Reduced(&*simulator, |_: &[f64], values: &[f64]| Ok(readout.outcomes(values)));
    let best = job
        .require(
            "the base values",
            &whole,
            varied.iter().map(|&parameter| basis.priors.base[parameter]).collect(),
        )?
        .values;
    let kept = draws.min(SERIES_DRAWS).min(SERIES_VALUES / best.len().max(1));
    let mut responses = job.evaluate("lhs", &whole, 0..kept, |draw| sample.row(draw))?;
    responses.extend(job.evaluate("lhs, further draws", &brief, kept..draws, |draw| sample.row(draw))?);
    if job.is_shard() {
        return job.finish_shard();
    }

    let failures = job.tally(&responses)?;
    let mut columns = sample.groups.names.clone();
    columns.extend(sample.joint.priors.iter().map(|prior| (prior.row.name.clone(), prior.row.name.clone())));
    job.say(format!("Ran {draws} Latin hypercube draws (seed {seed}) of {} parameters in {} groups: {failures}. Median (central 95%):", varied.len(), columns.len()));
    if !sample.joint.rows.is_empty() {
        job.note(format!(
            "the fitted parameters were taken together, from {} {} draws",
            sample.joint.rows.len(),
            word_for(source)
        ));
    }
    job.record("groups", columns.into_iter().collect::<Vec<_>>());
    job.record("series_draws", kept);
    job.record("published", [&study.file.published.source, &study.file.published.note]);
    job.stage.write(
        "priors.csv",
        &epical_store::priors::table(&sample.members().map(|member| member.row.clone()).collect::<Vec<_>>())
            .to_csv()?,
    )?;
    let results = Results { study, scenarios: &scenarios, readout: &readout, best, responses };
    results.write_summary(&mut job)?;
    results.write_draws(&mut job, &sample)?;
    results.write_series(&mut job, kept)?;
    job.finish()
}
