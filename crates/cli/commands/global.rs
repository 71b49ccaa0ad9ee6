//! `epical sobol` and `epical morris`: blocks of draws, of which only whole ones are used.

use std::path::Path;

use epical_calibrate::sensitivity::{is_constant, morris, sobol};
use epical_calibrate::{Reduced, Response, Stream};
use epical_store::{Error, Result, Table, push_row, refuse, significant};

use super::basis::Basis;
use crate::args::Sampling;
use crate::console::{self, cells};
use crate::job::{Context, Job, Request};
use crate::simulator;
use crate::study::Study;
use crate::study::about::Uses;
use crate::study::outcomes::Readout;

const STRONGEST: usize = 3;

#[derive(Clone, Copy, PartialEq)]
pub enum Method {
    Sobol,
    Morris,
}

/// The numbers and values of the blocks in which every draw gave this outcome.
fn whole_blocks(responses: &[Response], size: usize, outcome: usize) -> Vec<(usize, Vec<f64>)> {
    let value = |response: &Response| {
        response.as_ref().ok().map(|reply| reply.values[outcome]).filter(|value| value.is_finite())
    };
    responses
        .chunks(size)
        .enumerate()
        .filter_map(|(number, block)| Some((number, block.iter().map(value).collect::<Option<_>>()?)))
        .collect()
}

impl Method {
    fn table(self) -> Table {
        let table = Table::default().texts(["parameter", "outcome"]).integers(["n"]);
        match self {
            Self::Sobol => {
                table.numbers(["total", "total_lower", "total_upper", "first", "first_lower", "first_upper"])
            }
            Self::Morris => table.numbers(["mu_star", "mu_star_lower", "mu_star_upper", "mu", "sigma"]),
        }
    }

    /// For each input, the numbers of its row. The first is the one that inputs are ranked by.
    fn analyse(self, blocks: Vec<(usize, Vec<f64>)>, design: Stream) -> Vec<Vec<f64>> {
        let resampling = design.branch(u64::MAX);
        match self {
            Self::Sobol => {
                let indices =
                    sobol::indices(&blocks.into_iter().map(|block| block.1).collect::<Vec<_>>(), resampling);
                indices
                    .into_iter()
                    .map(|[first, total]| {
                        vec![total.value, total.lower, total.upper, first.value, first.lower, first.upper]
                    })
                    .collect()
            }
            Self::Morris => {
                let effects = morris::effects(&blocks, design, resampling).into_iter();
                effects
                    .map(|morris::Effect { mu, mu_star, sigma }| {
                        vec![mu_star.value, mu_star.lower, mu_star.upper, mu, sigma]
                    })
                    .collect()
            }
        }
    }
}

pub fn run(
    study: &Study,
    context: &Context,
    method: Method,
    sampling: &Sampling,
    scenario: Option<&String>,
    priors: Option<&Path>,
) -> Result<()> {
    type Quantiles = fn(usize, usize, Stream) -> Vec<f64>;
    let (stage, title, section, usual, block_size, quantiles): (_, _, _, _, fn(usize) -> usize, Quantiles) =
        match method {
            Method::Sobol => (
                "sobol",
                "Total Sobol indices",
                &study.file.sobol,
                1_000,
                sobol::block_size,
                sobol::quantiles,
            ),
            Method::Morris => (
                "morris",
                "Mean sizes of elementary effects (mu*)",
                &study.file.morris,
                100,
                morris::block_size,
                morris::quantiles,
            ),
        };
    let blocks = sampling.draws.or(section.as_ref().and_then(|section| section.draws)).unwrap_or(usual);
    if blocks < 2 {
        refuse!("{stage} needs at least 2 blocks of draws");
    }
    let (seed, scenario) = (study.seed(sampling.seed), study.analysed_scenario(scenario)?);
    let mut request = Request::new(stage, study, Uses::Scenarios)?;
    request.sampling(blocks, seed, (study.priors.uncertain.len() + 2) * (study.outcomes.len() + 8))?;
    request.setting("scenario", &scenario.name);
    request.flag("--scenario", &scenario.name);
    let basis = Basis::new(study, context, priors, &mut request)?;
    let groups = study.groups(&basis.priors)?;
    let readout = Readout::new(
        study,
        basis.experiment(study, groups.parameters()),
        std::slice::from_ref(scenario),
        false,
    );
    let simulator = simulator::build(study, &readout.experiment, &context.logs())?;
    let Some(mut job) = Job::start(context, request)? else { return Ok(()) };
    job.try_program(study, &*simulator, &readout.experiment)?;

    let (inputs, design) = (groups.names.len(), Stream::new(seed));
    let size = block_size(inputs);
    let outcomes = Reduced(&*simulator, |_: &[f64], values: &[f64]| Ok(readout.outcomes(values)));
    let responses = job.evaluate(stage, &outcomes, 0..blocks * size, |draw| {
        groups.values(&quantiles(inputs, draw, design))
    })?;
    if job.is_shard() {
        return job.finish_shard();
    }
    let failures = job.tally(&responses)?;
    let (mut table, mut shown, mut dropped) = (method.table(), Vec::new(), 0);
    for &outcome in &study.headline {
        let (name, whole) = (&study.outcomes[outcome].name, whole_blocks(&responses, size, outcome));
        let count = whole.len();
        dropped = dropped.max(blocks - count);
        if count < 2
            || is_constant(&whole.iter().flat_map(|block| block.1.iter().copied()).collect::<Vec<_>>())
        {
            job.warn(format!(
                "{name} has no indices, since {}",
                if count < 2 { "too few whole blocks are left" } else { "it is constant" }
            ));
            continue;
        }
        let mut rows: Vec<_> = groups.names.keys().zip(method.analyse(whole, design)).collect();
        rows.iter()
            .for_each(|(group, numbers)| push_row!(table, *group, name, count; numbers.iter().copied()));
        rows.sort_by(|a, b| b.1[0].total_cmp(&a.1[0]));
        shown.push(cells![name; rows.iter().take(STRONGEST).map(|(group, numbers)| format!("{} {group}", significant(numbers[0], 2)))]);
    }
    if table.height() == 0 {
        return Err(Error::Failed(format!(
            "no outcome varies over two or more whole blocks: of {} draws, {failures}",
            responses.len()
        )));
    }
    if dropped > 0 {
        job.warn(format!("{dropped} of {blocks} blocks were dropped whole for a failed draw, so the results describe only the part of the priors where the model runs"));
    }
    job.record("dropped_blocks", dropped);
    job.say(format!("{title} in the scenario {}, from {blocks} blocks of {size} draws (seed {seed}): {failures}, {dropped} blocks dropped.", scenario.name));
    job.say(console::columns(&shown, 1 + STRONGEST));
    job.write(stage, &table)?;
    job.finish()
}
