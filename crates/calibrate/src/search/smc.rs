//! Adaptive tempered sequential Monte Carlo (Del Moral, Doucet and Jasra 2006, JRSS B 68: 411).
//!
//! Particles live in normal scores: a parameter is its prior's quantile at Φ(z). Every prior is then
//! a standard normal in z, and no move can leave a range. With a guide the particles start from that
//! instead of the priors, and what is tempered is the posterior's ratio to it.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, Normal};

use crate::fit::Guide;
use crate::summary::{correlation, mean, variance};
use crate::{Halt, Prior, Simulator, Stream, simulate_all};

/// Each rise in temperature keeps this share of the effective sample.
const KEPT: f64 = 0.5;
const MOST_STEPS: usize = 300;
const FEWEST_SWEEPS: usize = 4;
const MOST_SWEEPS: usize = 60;
/// Moves go on until the particles' correlation with where they began is this low, on average.
const FORGOTTEN: f64 = 0.2;
/// With a budget, the steps before the last get no more sweeps than this.
const SWEEPS_ON_THE_WAY: usize = 4;
const AIMED_ACCEPTANCE: f64 = 0.3;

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
    score: DVector<f64>,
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
    result: Posterior,
    /// Sizes of the two kinds of move, tuned as the sampler goes.
    reach: [f64; 2],
}

fn normal_vector(size: usize, generator: &mut impl RngExt) -> DVector<f64> {
    DVector::from_fn(size, |_, _| generator.sample(StandardNormal))
}

/// Weights for a rise in temperature, scaled so that the largest is 1, and the log of that scale.
fn weights(particles: &[Particle], rise: f64) -> (Vec<f64>, f64) {
    let top = particles.iter().map(|particle| particle.log_ratio).fold(f64::NEG_INFINITY, f64::max);
    (particles.iter().map(|particle| (rise * (particle.log_ratio - top)).exp()).collect(), rise * top)
}

fn effective_size(weights: &[f64]) -> f64 {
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
    fn evaluate(&mut self, scores: Vec<DVector<f64>>) -> Result<Vec<Particle>, Halt> {
        let value = |(z, prior): (&f64, &Prior)| {
            prior.quantile(Normal::standard().cdf(*z).clamp(1e-300, 1.0f64.next_down()))
        };
        let priors = self.priors;
        let rows: Vec<Vec<f64>> =
            scores.par_iter().map(|score| score.iter().zip(priors).map(value).collect()).collect();
        let responses = simulate_all(self.simulator, &rows)?;
        self.result.simulations += rows.len();
        let mut particles = Vec::new();
        for ((score, row), response) in scores.into_iter().zip(rows).zip(responses) {
            match &response {
                Ok(reply) => self.result.stiff += usize::from(reply.stiff),
                Err(reason) => *self.result.failures.entry(reason.clone()).or_default() += 1,
            }
            let log_likelihood = response.map_or(f64::NEG_INFINITY, |reply| reply.values[0]);
            let log_prior = -0.5 * score.norm_squared();
            let log_start = self.guide.map_or(log_prior, |(guide, _)| guide.log_density(&score));
            let log_ratio = log_likelihood + (log_prior - log_start);
            particles.push(Particle { score, row, log_likelihood, log_start, log_ratio });
        }
        Ok(particles)
    }

    /// One Metropolis move for each particle. Returns the share accepted.
    ///
    /// Kind 0 is a Crank-Nicolson move about the normal fitted to the population (Cotter et al. 2013),
    /// which suits one hill. Kind 1 adds the difference of two other particles (ter Braak 2006), now
    /// and then at full length, which jumps between hills.
    fn sweep(
        &mut self,
        particles: &mut [Particle],
        kind: usize,
        temperature: f64,
        stream: Stream,
    ) -> Result<f64, Halt> {
        let (count, size, reach) = (particles.len(), self.priors.len(), self.reach[kind]);
        let centre = particles.iter().map(|particle| &particle.score).sum::<DVector<f64>>() / count as f64;
        let gaps = DMatrix::from_fn(size, count, |axis, at| particles[at].score[axis] - centre[axis]);
        let mut covariance = &gaps * gaps.transpose() / count as f64;
        (0..size).for_each(|axis| covariance[(axis, axis)] = covariance[(axis, axis)] * (1.0 + 1e-6) + 1e-24);
        let root = covariance.cholesky().map_or_else(|| DMatrix::identity(size, size), |factors| factors.l());
        let propose = |at: usize| {
            let mut generator = stream.generator(at);
            let (from, noise) = (&particles[at].score, normal_vector(size, &mut generator));
            let (to, correction) = if kind == 0 {
                let old = root.solve_lower_triangular_unchecked(&(from - &centre));
                let new = &old * (1.0 - reach * reach).sqrt() + noise * reach;
                (&centre + &root * &new, 0.5 * (new.norm_squared() - old.norm_squared()))
            } else {
                let [a, b] =
                    [(); 2].map(|()| &particles[(at + generator.random_range(1..count)) % count].score);
                let length = if generator.random_bool(0.1) { 1.0 } else { reach };
                (from + (a - b) * length + &root * noise * (0.01 * reach), 0.0)
            };
            (to, generator.random::<f64>().ln() - correction)
        };
        let (scores, hurdles): (Vec<_>, Vec<f64>) = (0..count).into_par_iter().map(propose).unzip();
        let mut accepted = 0;
        for ((particle, proposal), hurdle) in particles.iter_mut().zip(self.evaluate(scores)?).zip(hurdles) {
            let hurdle = hurdle - (proposal.log_start - particle.log_start);
            if temperature * (proposal.log_ratio - particle.log_ratio) > hurdle {
                *particle = proposal;
                accepted += 1;
            }
        }
        let share = f64::from(accepted) / count as f64;
        self.reach[kind] = (reach * (2.0 * (share - AIMED_ACCEPTANCE)).exp()).clamp(1e-4, 1.0);
        Ok(share)
    }

    /// Moves the particles until they have forgotten where resampling left them.
    fn mix(&mut self, particles: &mut [Particle], step: &mut SmcStep, stream: Stream) -> Result<(), Halt> {
        let axis = |particles: &[Particle], axis: usize| {
            particles.iter().map(|p| p.score[axis]).collect::<Vec<f64>>()
        };
        let began: Vec<Vec<f64>> = (0..self.priors.len()).map(|at| axis(particles, at)).collect();
        let most = match self.guide {
            None => MOST_SWEEPS,
            Some(_) if step.temperature < 1.0 => SWEEPS_ON_THE_WAY,
            Some((_, budget)) => {
                budget.saturating_sub(self.result.simulations / particles.len()).max(budget / 3)
            }
        };
        let mut shares = Vec::new();
        while shares.len() < FEWEST_SWEEPS || (shares.len() < most && step.memory > FORGOTTEN) {
            shares.push(self.sweep(
                particles,
                shares.len() % 2,
                step.temperature,
                stream.branch(shares.len() as u64),
            )?);
            let memory =
                began.iter().enumerate().map(|(at, began)| correlation(began, &axis(particles, at)).min(1.0));
            step.memory = mean(&memory.collect::<Vec<_>>());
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
    let reach = [0.7, (2.38 / (2.0 * priors.len() as f64).sqrt()).min(1.0)];
    let mut sampler = Sampler { guide, simulator, priors, result: Posterior::default(), reach };
    let first = |at: usize| {
        let mut generator = stream.branch(0).generator(at);
        match guide {
            Some((guide, _)) => guide.sample(&mut generator),
            None => normal_vector(priors.len(), &mut generator),
        }
    };
    let mut particles = sampler.evaluate((0..count).map(first).collect())?;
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
        sampler.mix(&mut particles, &mut step, stream.branch(1))?;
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
