//! Adaptive tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006, JRSS B 68: 411).
//!
//! Particles live on the charts of the priors. With a guide they start from that instead of the priors,
//! and what is tempered is the posterior's ratio to it.

mod moves;

use rand::RngExt;
use rayon::prelude::*;

use self::moves::{Moves, Population};
use crate::fit::Guide;
use crate::prior::Chart;
use crate::summary::{correlation, extent, mean, variance};
use crate::{Halt, Prior, Simulator, Stream, simulate_all};

/// Each rise in temperature keeps this share of the effective sample.
const KEPT: f64 = 0.5;
const MOST_STEPS: usize = 300;
const FEWEST_SWEEPS: usize = 2;
/// New draws from a guide soon make the particles forget. Only the other moves carry them where it does not reach.
const SWEEPS_IN_DOUBT: usize = 24;
const MOST_SWEEPS: usize = 60;
/// Moves go on until the particles' correlation with where they began is this low: on average, and in
/// the parameter where it is highest.
const FORGOTTEN: [f64; 2] = [0.2, 0.3];
/// With a budget, the steps before the last get no more sweeps than this.
const SWEEPS_ON_THE_WAY: usize = 4;

#[derive(Clone, Debug)]
pub struct SmcStep {
    pub temperature: f64,
    /// After reweighting and before resampling.
    pub effective_size: f64,
    pub acceptance: f64,
    pub sweeps: usize,
    /// Each parameter's correlation before and after the moves, averaged.
    pub memory: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Posterior {
    /// Equally weighted.
    pub rows: Vec<Vec<f64>>,
    pub log_likelihoods: Vec<f64>,
    pub log_evidence: f64,
    pub steps: Vec<SmcStep>,
    pub simulations: usize,
    pub stiff: usize,
    /// Why simulations failed, with how many. They count as impossible.
    pub failures: std::collections::BTreeMap<String, usize>,
}

#[derive(Clone)]
struct Particle {
    places: Vec<f64>,
    row: Vec<f64>,
    log_likelihood: f64,
    /// The log density that the particles start from, and the log of the posterior's ratio to it.
    log_start: f64,
    log_ratio: f64,
}

struct Sampler<'a> {
    /// With about how many simulations each particle may have.
    guide: Option<(&'a Guide, usize)>,
    simulator: &'a dyn Simulator,
    priors: &'a [Prior],
    charts: Vec<Chart>,
    result: Posterior,
}

/// Weights for a rise in temperature, scaled so that the largest is 1, and the log of that scale.
fn weights(particles: &[Particle], rise: f64) -> (Vec<f64>, f64) {
    let top = particles.iter().map(|particle| particle.log_ratio).fold(f64::NEG_INFINITY, f64::max);
    (particles.iter().map(|particle| (rise * (particle.log_ratio - top)).exp()).collect(), rise * top)
}

pub(crate) fn effective_size(weights: &[f64]) -> f64 {
    weights.iter().sum::<f64>().powi(2) / weights.iter().map(|weight| weight * weight).sum::<f64>()
}

/// The largest rise, up to `room`, that keeps enough of the possible particles.
fn next_rise(particles: &[Particle], room: f64) -> f64 {
    let possible = particles.iter().filter(|particle| particle.log_likelihood.is_finite()).count();
    let keeps = |rise| effective_size(&weights(particles, rise).0) >= KEPT * possible as f64;
    if keeps(room) {
        return room;
    }
    let (mut low, mut high) = (room.ln() - 200.0, room.ln());
    for _ in 0..40 {
        let middle = 0.5 * (low + high);
        *(if keeps(middle.exp()) { &mut low } else { &mut high }) = middle;
    }
    low.exp()
}

/// Systematic resampling.
fn resample(particles: &[Particle], weights: &[f64], offset: f64) -> Vec<Particle> {
    let spacing = mean(weights);
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    let (mut at, mut passed) = (0, weights[0]);
    let pick = |number: usize| {
        while passed < (number as f64 + offset) * spacing && at < last {
            at += 1;
            passed += weights[at];
        }
        particles[at].clone()
    };
    (0..particles.len()).map(pick).collect()
}

impl Sampler<'_> {
    /// A particle that has yet to be simulated.
    fn particle(&self, places: Vec<f64>) -> Particle {
        let log_prior = Chart::log_density(&self.charts, &places);
        let log_start = self.guide.map_or(log_prior, |(guide, _)| guide.log_density(&places));
        let row = Chart::values(&self.charts, self.priors, &places);
        Particle { places, row, log_likelihood: 0.0, log_start, log_ratio: log_prior - log_start }
    }

    /// The places must be within the ranges.
    fn evaluate(&mut self, places: Vec<Vec<f64>>) -> Result<Vec<Particle>, Halt> {
        let mut particles: Vec<Particle> = places.into_par_iter().map(|own| self.particle(own)).collect();
        let rows: Vec<_> = particles.iter_mut().map(|particle| std::mem::take(&mut particle.row)).collect();
        let responses = simulate_all(self.simulator, &rows)?;
        self.result.simulations += rows.len();
        for ((particle, row), response) in particles.iter_mut().zip(rows).zip(responses) {
            match &response {
                Ok(reply) => self.result.stiff += usize::from(reply.stiff),
                Err(reason) => *self.result.failures.entry(reason.clone()).or_default() += 1,
            }
            particle.row = row;
            particle.log_likelihood = response.map_or(f64::NEG_INFINITY, |reply| reply.values[0]);
            particle.log_ratio += particle.log_likelihood;
        }
        Ok(particles)
    }

    /// One Metropolis move for each particle. Returns the share accepted.
    fn sweep(
        &mut self,
        particles: &mut [Particle],
        moves: &mut Moves,
        temperature: f64,
        stream: Stream,
    ) -> Result<f64, Halt> {
        let (count, chosen) = (particles.len(), moves.next());
        let population = Population::new(particles, &self.charts);
        let propose = |at: usize| {
            let mut generator = stream.generator(at);
            let proposal = chosen.propose(&population, at, &mut generator);
            let is_in_range = Chart::log_density(&self.charts, &proposal.places).is_finite();
            is_in_range.then(|| (proposal.places, (at, proposal.log_return, generator.random::<f64>().ln())))
        };
        let (places, trials): (Vec<_>, Vec<_>) = (0..count).into_par_iter().filter_map(propose).unzip();
        let variances = population.variances;

        let (mut accepted, mut moved) = (0, vec![0.0; variances.len()]);
        for ((at, log_return, hurdle), new) in trials.into_iter().zip(self.evaluate(places)?) {
            let old = &mut particles[at];
            let untempered = log_return.map_or(0.0, |log_return| log_return + new.log_start - old.log_start);
            if untempered + temperature * (new.log_ratio - old.log_ratio) > hurdle {
                for (axis, moved) in moved.iter_mut().enumerate() {
                    *moved += (new.places[axis] - old.places[axis]).powi(2) / variances[axis];
                }
                *old = new;
                accepted += 1;
            }
        }
        let share = f64::from(accepted) / count as f64;
        chosen.learn(share, extent(moved).0);
        Ok(share)
    }

    /// Moves the particles until they have forgotten where resampling left them.
    fn mix(
        &mut self,
        particles: &mut [Particle],
        moves: &mut Moves,
        step: &mut SmcStep,
        stream: Stream,
    ) -> Result<(), Halt> {
        let axis = |particles: &[Particle], axis: usize| {
            particles.iter().map(|particle| particle.places[axis]).collect::<Vec<f64>>()
        };
        let began: Vec<Vec<f64>> = (0..self.priors.len()).map(|at| axis(particles, at)).collect();
        let most = match self.guide {
            None => MOST_SWEEPS,
            Some(_) if step.temperature < 1.0 => SWEEPS_ON_THE_WAY,
            Some((_, budget)) => {
                budget.saturating_sub(self.result.simulations / particles.len()).max(budget / 3)
            }
        };

        let is_doubtful = step.temperature == 1.0 && self.guide.is_some_and(|(guide, _)| guide.is_doubtful);
        let fewest = if is_doubtful { SWEEPS_IN_DOUBT.min(most) } else { FEWEST_SWEEPS };

        let (mut shares, mut has_forgotten) = (Vec::new(), false);
        while shares.len() < fewest || (shares.len() < most && !has_forgotten) {
            shares.push(self.sweep(
                particles,
                moves,
                step.temperature,
                stream.branch(shares.len() as u64),
            )?);
            let memory = |(at, began): (usize, &Vec<f64>)| correlation(began, &axis(particles, at)).min(1.0);
            let memories: Vec<f64> = began.iter().enumerate().map(memory).collect();
            step.memory = mean(&memories);
            has_forgotten = step.memory <= FORGOTTEN[0] && memories.iter().all(|&own| own <= FORGOTTEN[1]);
        }
        (step.acceptance, step.sweeps) = (mean(&shares), shares.len());
        Ok(())
    }
}

/// Samples the posterior with `count` particles, at least 2. The simulator's one value is the log
/// likelihood.
pub fn smc(
    simulator: &dyn Simulator,
    priors: &[Prior],
    count: usize,
    stream: Stream,
) -> Result<Posterior, Halt> {
    guided_smc(simulator, priors, None, count, stream)
}

/// The same, perhaps from a guide and with about this many simulations for each particle.
pub fn guided_smc(
    simulator: &dyn Simulator,
    priors: &[Prior],
    guide: Option<(&Guide, usize)>,
    count: usize,
    stream: Stream,
) -> Result<Posterior, Halt> {
    let charts = Chart::of(priors);
    let mut moves = Moves::new(&charts, guide.map(|(guide, _)| guide));
    let first = |at: usize| {
        let mut generator = stream.branch(0).generator(at);
        match guide {
            Some((guide, _)) => guide.sample(&mut generator),
            None => charts.iter().map(|chart| chart.draw(&mut generator)).collect(),
        }
    };
    let first = (0..count).map(first).collect();
    let mut sampler = Sampler { guide, simulator, priors, charts, result: Posterior::default() };
    let mut particles = sampler.evaluate(first)?;
    if !particles.iter().any(|particle| particle.log_likelihood.is_finite()) {
        let reason = sampler
            .result
            .failures
            .keys()
            .next()
            .map_or("the data have no chance under them", |reason| reason);
        return Err(Halt(format!("none of the {count} draws from the priors is possible: {reason}")));
    }
    let mut temperature = 0.0;
    while temperature < 1.0 {
        if sampler.result.steps.len() == MOST_STEPS {
            return Err(Halt(format!(
                "the posterior was not reached in {MOST_STEPS} steps; is a likelihood far too narrow?"
            )));
        }
        let stream = stream.branch(1 + sampler.result.steps.len() as u64);
        let rise = next_rise(&particles, 1.0 - temperature);
        temperature = if rise == 1.0 - temperature { 1.0 } else { temperature + rise };
        let (weights, log_scale) = weights(&particles, rise);
        sampler.result.log_evidence += mean(&weights).ln() + log_scale;
        particles = resample(&particles, &weights, stream.branch(0).uniforms(0, 1)[0]);
        let mut step = SmcStep {
            temperature,
            effective_size: effective_size(&weights),
            acceptance: 0.0,
            sweeps: 0,
            memory: 1.0,
        };
        sampler.mix(&mut particles, &mut moves, &mut step, stream.branch(1))?;
        sampler.result.steps.push(step);
    }
    let (rows, log_likelihoods) =
        particles.into_iter().map(|particle| (particle.row, particle.log_likelihood)).unzip();
    Ok(Posterior { rows, log_likelihoods, ..sampler.result })
}

/// Gelman and Rubin's R-hat of one parameter over independent repeats: near 1 when they agree.
pub fn between_repeats(repeats: &[Posterior], column: usize) -> f64 {
    let samples: Vec<Vec<f64>> =
        repeats.iter().map(|repeat| repeat.rows.iter().map(|row| row[column]).collect()).collect();
    let each =
        |statistic: fn(&[f64]) -> f64| samples.iter().map(|sample| statistic(sample)).collect::<Vec<_>>();
    (1.0 + variance(&each(mean)) / mean(&each(variance))).sqrt()
}
