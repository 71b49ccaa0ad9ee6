//! Draws from every bell so far, weighted to stand for the posterior.

use super::bell::Bell;
use crate::fit::Landscape;
use crate::search::effective_size;
use crate::{Halt, Stream};

const DRAWS_PER_BELL: usize = 32;
/// Rounds of expectation and maximisation for the shares.
const SHARING_ROUNDS: usize = 3;
/// This much is shared out evenly among the bells that hold any weight, since the weights are rough.
const EVEN_SHARE: f64 = 0.3;
const LEAST_SHARE: f64 = 1e-4;

struct Draw {
    places: Vec<f64>,
    log_posterior: f64,
    /// Under each bell.
    log_densities: Vec<f64>,
    /// Of their sum.
    log_total: f64,
    has_been_centre: bool,
}

#[derive(Default)]
pub(super) struct Pool {
    pub bells: Vec<Bell>,
    draws: Vec<Draw>,
}

/// The logarithm of a sum, from those of its two terms.
pub(super) fn add_logs(a: f64, b: f64) -> f64 {
    let (low, high) = (a.min(b), a.max(b));
    if low == f64::NEG_INFINITY || low < high - 30.0 { high } else { high + (low - high).exp().ln_1p() }
}

impl Pool {
    pub fn add(&mut self, landscape: &Landscape, bell: Bell, stream: Stream) -> Result<(), Halt> {
        let mut generator = stream.generator(self.bells.len());
        let places: Vec<_> = (0..DRAWS_PER_BELL).map(|_| bell.sample(&mut generator)).collect();
        for (log_posterior, places) in landscape.log_posteriors(&places)?.into_iter().zip(places) {
            let log_total = f64::NEG_INFINITY;
            let draw =
                Draw { places, log_posterior, log_densities: Vec::new(), log_total, has_been_centre: false };
            self.draws.extend(log_posterior.is_finite().then_some(draw));
        }

        self.bells.push(bell);
        let mut gaps = Vec::new();
        for draw in &mut self.draws {
            for bell in &self.bells[draw.log_densities.len()..] {
                let log = bell.log_density(&draw.places, &mut gaps);
                draw.log_densities.push(log);
                draw.log_total = add_logs(draw.log_total, log);
            }
        }
        self.draws.retain(|draw| draw.log_total.is_finite());
        Ok(())
    }

    /// The largest is 1.
    fn weights(&self) -> Vec<f64> {
        let logs = self.draws.iter().map(|draw| draw.log_posterior - draw.log_total);
        let top = logs.clone().fold(f64::NEG_INFINITY, f64::max);
        logs.map(|log| (log - top).exp()).collect()
    }

    /// The effective size of the draws, as a share of their number.
    pub fn efficiency(&self) -> f64 {
        effective_size(&self.weights()) / (DRAWS_PER_BELL * self.bells.len()) as f64
    }

    /// The places where the bells fall furthest short of the posterior. None is given twice.
    pub fn neediest(&mut self, count: usize) -> Vec<Vec<f64>> {
        let weights = self.weights();
        let mut order: Vec<usize> =
            (0..weights.len()).filter(|&at| !self.draws[at].has_been_centre).collect();
        order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        order.truncate(count);
        order.iter().for_each(|&at| self.draws[at].has_been_centre = true);
        order.iter().map(|&at| self.draws[at].places.clone()).collect()
    }

    /// The bells that matter, each with the share that brings their mixture nearest to the posterior.
    pub fn shared(self) -> Vec<(f64, Bell)> {
        let (weights, mut shares) = (self.weights(), vec![1.0; self.bells.len()]);
        for _ in 0..SHARING_ROUNDS {
            let mut credits = vec![0.0; shares.len()];
            for (draw, weight) in self.draws.iter().zip(&weights).filter(|(_, weight)| **weight > 1e-9) {
                let part = |(log, share): (&f64, &f64)| share * (log - draw.log_total).exp();
                let parts: Vec<f64> = draw.log_densities.iter().zip(&shares).map(part).collect();
                let whole = parts.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                credits.iter_mut().zip(parts).for_each(|(credit, part)| *credit += weight * part / whole);
            }
            let total: f64 = credits.iter().sum();
            shares = credits.iter().map(|credit| credit / total).collect();
        }

        let kept: Vec<_> =
            shares.into_iter().zip(self.bells).filter(|(share, _)| *share > LEAST_SHARE).collect();
        let (total, even) = (kept.iter().map(|own| own.0).sum::<f64>(), EVEN_SHARE / kept.len() as f64);
        kept.into_iter().map(|(share, bell)| (even + (1.0 - EVEN_SHARE) * share / total, bell)).collect()
    }
}
