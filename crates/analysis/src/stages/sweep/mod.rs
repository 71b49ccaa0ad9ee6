//! `sweep`: outcomes as levers and parameters take chosen values.

mod tables;

use epical_calibrate::{Design, Halt, Reduced, Response, Simulator, simulate_all};
use epical_store::{Error, Result, refuse};
use epical_study::Study;
use epical_study::parts::{Point, Sweep, Uses, position};
use serde::Serialize;

use super::basis::Basis;
use super::sampler::Sampler;
use crate::draws::{Draws, Shape};
use crate::job::{self, AUDITED, Files, Findings, Hashed, Request, Runner, Stage, Stop, Tally, require_room};
use crate::readout::Readout;
use crate::{Context, Overrides};

const LARGEST_BATCH: usize = 256;

#[derive(Serialize)]
struct Settings {
    seed: u64,
    sweeps: Vec<Described>,
    /// Where the priors come from, in words.
    priors: String,
    calibrated: bool,
    /// Warnings of swept levers that can have no effect.
    idle: Vec<String>,
    /// Empty if no sweep has draws.
    sampler: Hashed<Sampler>,
    /// In no scenario, and with nothing varied. Each point adds its own.
    readout: Hashed<Readout>,
    parameters: Hashed<Vec<Swept>>,
    /// The source of the published values, and a remark on them.
    published: [String; 2],
}

/// A sweep, with what the report needs to know of it.
#[derive(Serialize)]
struct Described {
    name: String,
    label: String,
    draws: usize,
    #[serde(rename = "points")]
    sweep: Hashed<Sweep>,
}

/// A name that a sweep could vary.
#[derive(Debug)]
struct Swept {
    name: String,
    lever: bool,
}

struct Results {
    /// By sweep, then point.
    points: Vec<Vec<AtPoint>>,
    tally: Tally,
}

struct AtPoint {
    /// The one draw at the base values.
    best: Draws,
    draws: Draws,
}

/// Varies levers or parameters over chosen values. Looks at `draws`, `seed`, `scenarios`, `priors`,
/// `sweeps`, `vary` and `grid`.
pub fn sweep(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    let mut sweeps = chosen(study, overrides)?;
    if let Some(draws) = overrides.checked_draws()? {
        sweeps.iter_mut().for_each(|sweep| sweep.draws = draws);
    }
    let points: usize = sweeps.iter().map(|sweep| sweep.points.len()).sum();
    let most_draws = sweeps.iter().map(|sweep| sweep.draws).max().unwrap_or(0);
    require_room(most_draws, points * (study.outcomes.len() + 8))?;
    let seed = study.seed(overrides.seed);

    let mut request = Request::new("sweep", study, Uses::Scenarios)?;
    let basis = Basis::new(study, context, overrides, &mut request)?;
    let sampler = if most_draws > 0 {
        Sampler::new(study, context, &basis, basis.own_fitted(study))?
    } else {
        Sampler::default()
    };
    request.repeat_with(&Overrides {
        draws: overrides.draws,
        seed: Some(seed),
        scenarios: overrides.scenarios.clone(),
        priors: basis.copy.clone(),
        sweeps: overrides.sweeps.clone(),
        vary: overrides.vary.clone(),
        grid: overrides.grid,
        ..Default::default()
    });

    let swept = sweeps.iter().filter_map(|sweep| sweep.points.last()).map(|point| &point.scenario);
    let mut idle = study.idle_settings(swept);
    idle.retain(|text| study.notes().iter().all(|note| note.text != *text));

    for share in basis.priors.uncertain.iter().filter(|prior| prior.is_share()) {
        let mut varied = sweeps.iter().flat_map(|sweep| &sweep.points).flat_map(|point| &point.values);
        if varied.any(|value| value.0 == share.parameter) {
            idle.push(format!(
                "{} is varied alone, so its Dirichlet's shares no longer come to 1",
                share.row.name
            ));
        }
    }

    let described = |sweep: Sweep| Described {
        name: sweep.name.clone(),
        label: sweep.label.clone(),
        draws: sweep.draws,
        sweep: Hashed(sweep),
    };
    let parameters = study.parameters.iter().map(|own| Swept { name: own.name.clone(), lever: own.lever });
    let settings = Settings {
        seed,
        idle,
        sweeps: sweeps.into_iter().map(described).collect(),
        sampler: Hashed(sampler),
        readout: Hashed(Readout::new(study, basis.experiment(study, Vec::new()))),
        parameters: Hashed(parameters.collect()),
        calibrated: basis.calibration.is_some(),
        priors: basis.source,
        published: [study.file.published.source.clone(), study.file.published.note.clone()],
    };
    job::run(study, context, request, &settings)
}

fn chosen(study: &Study, overrides: &Overrides) -> Result<Vec<Sweep>> {
    if !overrides.vary.is_empty() {
        return Ok(vec![study.typed_sweep(&overrides.vary, overrides.grid, &overrides.scenarios)?]);
    }
    if study.sweeps.is_empty() {
        refuse!(
            "{} names no sweeps; add one under [sweeps], or give --vary NAME=V1,V2,...",
            study.text.location.name()
        );
    }
    if !overrides.scenarios.is_empty() {
        refuse!("--scenario goes with --vary; a sweep in the study names its own scenarios");
    }
    if overrides.sweeps.is_empty() {
        return Ok(study.sweeps.clone());
    }
    let mut wanted = std::collections::BTreeSet::new();
    for name in &overrides.sweeps {
        let names = study.sweeps.iter().map(|sweep| &sweep.name);
        wanted.insert(position(name, "a sweep of the study", names).map_err(Error::Input)?);
    }
    Ok(wanted.into_iter().map(|at| study.sweeps[at].clone()).collect())
}

/// Runs rows of a point's number and a draw's. Draw 0 is the base values, and every point has the same draws.
struct Points<'a> {
    settings: &'a Settings,
    runner: &'a Runner<'a>,
    sweep: &'a Sweep,
    design: Design,
}

impl Points<'_> {
    /// What to read at a point, and the columns of the sampler's rows that the point leaves free.
    fn readout(&self, point: &Point) -> (Readout, Vec<usize>) {
        let mut readout = self.settings.readout.0.clone();
        let mut held = point.values.clone();
        held.retain(|&(parameter, _)| !self.settings.parameters[parameter].lever);
        for &(parameter, value) in &held {
            readout.experiment.base[parameter] = value;
        }

        let mut free = Vec::new();
        for (column, parameter) in self.settings.sampler.parameters().into_iter().enumerate() {
            if self.sweep.draws > 0 && held.iter().all(|held| held.0 != parameter) {
                readout.experiment.varied.push(parameter);
                free.push(column);
            }
        }
        (readout.in_scenarios(std::slice::from_ref(&point.scenario)), free)
    }

    /// What to read at a point, and the rows of some of its draws.
    fn rows(&self, point: &Point, draws: impl Iterator<Item = usize>) -> (Readout, Vec<Vec<f64>>) {
        let (readout, free) = self.readout(point);
        let mut rows = Vec::new();
        for draw in draws {
            if draw == 0 {
                rows.push(readout.base_row());
            } else {
                let drawn = self.settings.sampler.row(&self.design, draw - 1);
                rows.push(free.iter().map(|&column| drawn[column]).collect());
            }
        }
        (readout, rows)
    }

    /// Audits the first, middle and last points, and those with the extremes of the first outcome.
    fn audit(&self, found: &[AtPoint]) -> Result<()> {
        let mut chosen = std::collections::BTreeSet::from([0, found.len() / 2, found.len() - 1]);
        if let Some(&outcome) = self.sweep.outcomes.first() {
            let order = |a: &usize, b: &usize| found[*a].best(outcome).total_cmp(&found[*b].best(outcome));
            chosen.extend(
                [(0..found.len()).min_by(order), (0..found.len()).max_by(order)].into_iter().flatten(),
            );
        }
        for at in chosen {
            let drawn = found[at].draws.worth_auditing(&self.sweep.outcomes, AUDITED - 1);
            let draws = [0].into_iter().chain(drawn.into_iter().map(|draw| draw + 1));
            let (readout, rows) = self.rows(&self.sweep.points[at], draws);
            self.runner.audit_readout(&readout, &rows)?;
        }
        Ok(())
    }

    fn run_point(
        &self,
        point: &Point,
        draws: impl Iterator<Item = usize>,
    ) -> std::result::Result<Vec<Response>, Halt> {
        let (readout, rows) = self.rows(point, draws);
        let simulator = self
            .runner
            .simulator(&readout.experiment, &readout.watches)
            .map_err(|error| Halt(error.to_string()))?;
        simulate_all(
            &Reduced(&*simulator, |row: &[f64], readings: &[f64]| Ok(readout.outcomes_of(row, readings))),
            &rows,
        )
    }
}

impl Simulator for Points<'_> {
    fn batch(&self) -> usize {
        (self.sweep.draws + 1).min(LARGEST_BATCH)
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        let mut responses = Vec::new();
        for same_point in rows.chunk_by(|a, b| a[0] == b[0]) {
            let point = &self.sweep.points[same_point[0][0] as usize];
            responses.extend(self.run_point(point, same_point.iter().map(|row| row[1] as usize))?);
        }
        Ok(responses)
    }
}

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let (mut runs, mut responses) = (Vec::new(), Vec::new());
        for Described { name, sweep, .. } in &self.sweeps {
            let points =
                Points { settings: self, runner, sweep, design: self.sampler.design(sweep.draws, self.seed) };
            let each = sweep.draws + 1;
            let row = |number: usize| vec![(number / each) as f64, (number % each) as f64];
            responses.push(runner.evaluate(
                &format!("sweep {name}"),
                &points,
                0..each * sweep.points.len(),
                row,
            )?);
            runs.push(points);
        }
        runner.gather()?;

        let tally = runner.require_some(Tally::of(responses.iter().flatten()))?;
        let shape = Shape { scenarios: 1, ..self.readout.shape() };
        let at_point = |responses: &[Response]| AtPoint {
            best: Draws::new(shape, responses[..1].to_vec(), 0),
            draws: Draws::new(shape, responses[1..].to_vec(), 0),
        };
        let mut points = Vec::new();
        for (run, responses) in runs.iter().zip(responses) {
            let found: Vec<AtPoint> = responses.chunks(run.sweep.draws + 1).map(at_point).collect();
            run.audit(&found)?;
            points.push(found);
        }
        Ok(Results { points, tally })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        files.table("outcomes", &tables::outcomes(self, results))?;
        files.table("summary", &tables::summary(self, results))
    }

    fn findings(&self, results: &Results, findings: &mut Findings) {
        let points: usize = results.points.iter().map(Vec::len).sum();
        let around = if self.calibrated { "the best fit" } else { "the base values" };
        findings.tally(&results.tally);
        for text in &self.idle {
            findings.warn(text);
        }
        findings.say(format!(
            "Swept {points} points in {} sweep(s), around {around}: {}.",
            self.sweeps.len(),
            results.tally
        ));
        for (described, points) in self.sweeps.iter().zip(&results.points) {
            findings.say(format!("\n{}\n{}", described.label, tables::shown(self, &described.sweep, points)));
        }
    }
}
