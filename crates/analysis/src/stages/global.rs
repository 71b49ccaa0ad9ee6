//! `sobol` and `morris`: blocks of draws, of which only whole ones are used.

use epical_calibrate::sensitivity;
use epical_calibrate::summary::mean;
use epical_calibrate::{Reduced, Stream};
use epical_store::{Error, Result, Table, push_row, refuse, significant};
use epical_study::Study;
use epical_study::parts::{Groups, Uses, word_for};
use serde::Serialize;

use super::basis::Basis;
use crate::draws::{Draws, OutcomeKey, is_mere_error};
use crate::job::{self, AUDITED, Files, Findings, Hashed, Request, Runner, Stage, Stop, Tally, require_room};
use crate::readout::Readout;
use crate::text::{cells, columns};
use crate::{Context, Overrides};

/// How many inputs a summary names for each outcome.
const STRONGEST: usize = 3;
/// There is a warning if this share of the draws carries most of the variance.
const TAIL: f64 = 0.005;

#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
enum Method {
    Sobol,
    Morris,
}

/// A block's number, and the outcome in each of its draws.
type Block = (usize, Vec<f64>);

impl Method {
    fn block_size(self, inputs: usize) -> usize {
        match self {
            Self::Sobol => sensitivity::sobol::block_size(inputs),
            Self::Morris => sensitivity::morris::block_size(inputs),
        }
    }

    fn quantiles(self, inputs: usize, draw: usize, design: Stream) -> Vec<f64> {
        match self {
            Self::Sobol => sensitivity::sobol::quantiles(inputs, draw, design),
            Self::Morris => sensitivity::morris::quantiles(inputs, draw, design),
        }
    }

    /// The first is the one that inputs are ranked by.
    fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Sobol => &["total", "total_lower", "total_upper", "first", "first_lower", "first_upper"],
            Self::Morris => &["mu_star", "mu_star_lower", "mu_star_upper", "mu", "sigma"],
        }
    }

    /// For each input, the numbers of its columns.
    fn analyse(self, blocks: Vec<Block>, design: Stream) -> Vec<Vec<f64>> {
        let resampling = design.branch(u64::MAX);
        let mut rows = Vec::new();
        match self {
            Self::Sobol => {
                let outcomes: Vec<Vec<f64>> = blocks.into_iter().map(|(_, outcomes)| outcomes).collect();
                for [first, total] in sensitivity::sobol::indices(&outcomes, resampling) {
                    rows.push(vec![
                        total.value,
                        total.lower,
                        total.upper,
                        first.value,
                        first.lower,
                        first.upper,
                    ]);
                }
            }
            Self::Morris => {
                for effect in sensitivity::morris::effects(&blocks, design, resampling) {
                    let size = effect.mu_star;
                    rows.push(vec![size.value, size.lower, size.upper, effect.mu, effect.sigma]);
                }
            }
        }
        rows
    }
}

#[derive(Serialize)]
struct Settings {
    method: Method,
    #[serde(rename = "draws")]
    blocks: usize,
    seed: u64,
    scenario: String,
    /// Where the priors come from, in words.
    priors: String,
    is_calibrated: bool,
    has_ties: bool,
    groups: Hashed<Groups>,
    readout: Hashed<Readout>,
}

struct Results {
    tally: Tally,
    outcomes: Vec<Analysed>,
}

/// One outcome's measures.
struct Analysed {
    name: String,
    whole_blocks: usize,
    /// For each group. Empty if the outcome is constant or too few blocks are whole.
    measures: Vec<Vec<f64>>,
    /// How many draws are the furthest out, and their share of the variance.
    in_tail: (usize, f64),
}

fn in_tail(values: &[f64]) -> (usize, f64) {
    let centre = mean(values);
    let mut squares: Vec<f64> = values.iter().map(|value| (value - centre).powi(2)).collect();
    squares.sort_by(|a, b| b.total_cmp(a));
    let count = (TAIL * values.len() as f64).ceil() as usize;
    (count, squares[..count].iter().sum::<f64>() / squares.iter().sum::<f64>())
}

/// Shares out the variance of each outcome. Looks at `draws`, `seed`, `scenarios` and `priors`.
pub fn sobol(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    let blocks = study.file.sobol.as_ref().and_then(|section| section.draws);
    run(study, context, overrides, Method::Sobol, blocks.unwrap_or(1_000))
}

/// Screens the parameters by elementary effects. Looks at `draws`, `seed`, `scenarios` and `priors`.
pub fn morris(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    let blocks = study.file.morris.as_ref().and_then(|section| section.draws);
    run(study, context, overrides, Method::Morris, blocks.unwrap_or(100))
}

fn run(
    study: &Study,
    context: &Context,
    overrides: &Overrides,
    method: Method,
    usual_blocks: usize,
) -> Result<()> {
    let stage = word_for(method);
    let blocks = overrides.checked_draws()?.unwrap_or(usual_blocks);
    if blocks < 2 {
        refuse!("{stage} needs at least 2 blocks of draws");
    }
    require_room(blocks, (study.priors.uncertain.len() + 2) * (study.outcomes.len() + 8))?;
    let seed = study.seed(overrides.seed);
    let scenario = study.analysed_scenario(overrides.one_scenario()?)?;

    let mut request = Request::new(&stage, study, Uses::Scenarios)?;
    let basis = Basis::new(study, context, overrides, &mut request)?;
    let groups = study.groups(&basis.priors)?;
    let readout = Readout::new(study, basis.experiment(study, groups.parameters()))
        .in_scenarios(std::slice::from_ref(scenario));
    request.repeat_with(&Overrides {
        draws: Some(blocks),
        seed: Some(seed),
        scenarios: vec![scenario.name.clone()],
        priors: basis.copy,
        ..Default::default()
    });

    let settings = Settings {
        method,
        blocks,
        seed,
        scenario: scenario.name.clone(),
        has_ties: !study.file.correlations.is_empty()
            || !study.constraints.is_empty()
            || groups.last_shares().next().is_some(),
        is_calibrated: basis.calibration.is_some(),
        priors: basis.source,
        groups: Hashed(groups),
        readout: Hashed(readout),
    };
    job::run(study, context, request, &settings)
}

impl Settings {
    fn block_size(&self) -> usize {
        self.method.block_size(self.groups.names.len())
    }

    fn analyse(&self, draws: &Draws, outcome: usize, error: f64) -> Analysed {
        let values = draws.outcome(OutcomeKey { scenario: 0, outcome }).to_vec();
        let mut blocks: Vec<Block> =
            values.chunks(self.block_size()).map(<[f64]>::to_vec).enumerate().collect();
        blocks.retain(|(_, block)| block.iter().all(|value| value.is_finite()));

        let whole_blocks = blocks.len();
        let used: Vec<f64> = blocks.iter().flat_map(|(_, block)| block).copied().collect();
        let varies = whole_blocks >= 2 && !is_mere_error(&used, error);
        let measures = if varies { self.method.analyse(blocks, Stream::new(self.seed)) } else { Vec::new() };
        Analysed {
            name: self.readout.outcomes[outcome].name.clone(),
            whole_blocks,
            measures,
            in_tail: in_tail(&used),
        }
    }
}

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let (readout, inputs) = (&self.readout, self.groups.names.len());
        let simulator = runner.tried_simulator(&readout.experiment, &readout.watches)?;
        let outcomes =
            Reduced(&*simulator, |row: &[f64], readings: &[f64]| Ok(readout.outcomes_of(row, readings)));
        let row = |draw| self.groups.values(&self.method.quantiles(inputs, draw, Stream::new(self.seed)));
        let responses =
            runner.evaluate(&word_for(self.method), &outcomes, 0..self.blocks * self.block_size(), row)?;
        runner.gather()?;

        let tally = runner.require_some(Tally::of(&responses))?;
        let draws = Draws::new(readout.shape(), responses, 0);
        let audited: Vec<Vec<f64>> =
            draws.worth_auditing(&readout.headline, AUDITED).into_iter().map(row).collect();
        let errors = runner.audit_readout(readout, &audited)?;

        let outcomes: Vec<Analysed> =
            readout.headline.iter().map(|&outcome| self.analyse(&draws, outcome, errors[outcome])).collect();
        if outcomes.iter().all(|outcome| outcome.measures.is_empty()) {
            let cause =
                format!("no outcome varies over two or more whole blocks: of {} draws, {tally}", tally.total);
            return Err(Error::Failed(cause).into());
        }
        Ok(Results { tally, outcomes })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        let mut table =
            Table::default().texts(["parameter", "outcome"]).integers(["n"]).numbers(self.method.columns());
        for outcome in &results.outcomes {
            for (group, measures) in self.groups.names.keys().zip(&outcome.measures) {
                push_row!(table, group, &outcome.name, outcome.whole_blocks; measures.iter().copied());
            }
        }
        files.table(&word_for(self.method), &table)
    }

    fn findings(&self, Results { tally, outcomes }: &Results, findings: &mut Findings) {
        let Self { blocks, seed, scenario, .. } = self;
        findings.tally(tally);

        let mut shown = Vec::new();
        for Analysed { name, whole_blocks, measures, in_tail: (few, share) } in outcomes {
            if measures.is_empty() {
                let why = if *whole_blocks < 2 {
                    "too few whole blocks are left"
                } else {
                    "it is constant, or varies only by the solver's error"
                };
                findings.warn(format!("{name} has no indices, since {why}"));
                continue;
            }
            if *share > 0.5 {
                findings.warn(format!(
                    "{few} draw(s) carry {:.0}% of the variance of {name}, so its indices and their intervals cannot be \
                     trusted; analyse its logarithm, narrow the priors, or use `prcc`",
                    100.0 * share
                ));
            }
            let mut ranked: Vec<(&String, f64)> =
                self.groups.names.keys().zip(measures.iter().map(|row| row[0])).collect();
            ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
            ranked.truncate(STRONGEST);
            shown.push(
                cells![name; ranked.iter().map(|(group, size)| format!("{} {group}", significant(*size, 2)))],
            );
        }

        let dropped = outcomes.iter().map(|outcome| blocks - outcome.whole_blocks).max().unwrap_or(0);
        if dropped > 0 {
            findings.warn(format!(
                "{dropped} of {blocks} blocks were dropped whole for a failed draw, so the results describe \
                 only the part of the priors where the model runs"
            ));
        }
        if self.has_ties {
            findings
                .warn("these measures take the inputs as independent, so they mislead for any that a correlation, a constraint or a Dirichlet ties");
        }
        if self.is_calibrated {
            findings.note("the inputs are treated as independent, each on its calibrated range, so the draws need not fit the data");
        }
        findings.record("dropped_blocks", dropped);

        let title = match self.method {
            Method::Sobol => "Total Sobol indices",
            Method::Morris => "Mean sizes of elementary effects (mu*)",
        };
        findings.say(format!(
            "{title} in the scenario {scenario}, from {blocks} blocks of {} draws (seed {seed}): {tally}, {dropped} blocks dropped.",
            self.block_size()
        ));
        findings.say(columns(&shown, 1 + STRONGEST));
    }
}
