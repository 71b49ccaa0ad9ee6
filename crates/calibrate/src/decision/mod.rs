//! Which option is worth its cost, how sure that is, and what it would be worth to know more.
//!
//! The net benefit of an option is its effect times a threshold, less its cost.

mod frontier;
mod regression;

use rayon::prelude::*;

use crate::summary::{mean, variance};
pub use frontier::{Standing, frontier};
pub use regression::MOST_INTERACTING;

/// Costs and effects by option, then by draw. More effect is better.
pub struct Options {
    pub costs: Vec<Vec<f64>>,
    pub effects: Vec<Vec<f64>>,
}

/// The choice at one threshold.
pub struct Choice {
    /// The mean net benefit of each option.
    pub benefits: Vec<f64>,
    /// The first of those with the most.
    pub best: usize,
    /// The share of draws in which each is best. Options that tie in a draw share it.
    pub probabilities: Vec<f64>,
    /// The expected value of perfect information.
    pub evpi: f64,
}

#[derive(Clone, Copy)]
pub struct Estimate {
    pub value: f64,
    pub standard_error: f64,
}

/// The position of the first of the largest.
fn first_largest(values: impl Iterator<Item = f64>) -> usize {
    values.enumerate().fold((0, f64::NEG_INFINITY), |best, own| if own.1 > best.1 { own } else { best }).0
}

impl Options {
    pub fn draws(&self) -> usize {
        self.costs[0].len()
    }

    pub fn benefit(&self, option: usize, draw: usize, threshold: f64) -> f64 {
        threshold * self.effects[option][draw] - self.costs[option][draw]
    }

    fn benefits(&self, draw: usize, threshold: f64) -> impl Iterator<Item = f64> + Clone {
        (0..self.costs.len()).map(move |option| self.benefit(option, draw, threshold))
    }

    /// Each option's mean cost and mean effect.
    pub fn means(&self) -> Vec<[f64; 2]> {
        self.costs.iter().zip(&self.effects).map(|(costs, effects)| [mean(costs), mean(effects)]).collect()
    }

    fn mean_benefits(&self, threshold: f64) -> Vec<f64> {
        self.means().iter().map(|[cost, effect]| threshold * effect - cost).collect()
    }

    /// The same less one option's, draw by draw. No choice depends on what all options share.
    pub fn against(&self, reference: usize) -> Self {
        let less = |all: &[Vec<f64>]| {
            all.iter().map(|own| own.iter().zip(&all[reference]).map(|(a, b)| a - b).collect()).collect()
        };
        Self { costs: less(&self.costs), effects: less(&self.effects) }
    }

    pub fn choose(&self, threshold: f64) -> Choice {
        let benefits = self.mean_benefits(threshold);
        let best = first_largest(benefits.iter().copied());

        let (mut wins, mut regret) = (vec![0.0; benefits.len()], 0.0);
        for draw in 0..self.draws() {
            let own = self.benefits(draw, threshold);
            let most = own.clone().fold(f64::NEG_INFINITY, f64::max);
            let share = 1.0 / own.clone().filter(|&benefit| benefit == most).count() as f64;
            for (wins, _) in wins.iter_mut().zip(own).filter(|(_, benefit)| *benefit == most) {
                *wins += share;
            }
            regret += most - self.benefit(best, draw, threshold);
        }
        let draws = self.draws() as f64;
        Choice {
            benefits,
            best,
            probabilities: wins.iter().map(|wins| wins / draws).collect(),
            evpi: regret / draws,
        }
    }

    /// The expected value of learning some parameters, at each threshold, by regressing costs and
    /// effects on them (Strong, Oakley and Brennan 2014, Med. Decis. Making 34: 311).
    ///
    /// A small error in the regression changes the choice only where options nearly tie, and so
    /// costs nothing to first order. The standard error is therefore that of the mean of what the
    /// informed choice truly gains in each draw.
    pub fn evppi(&self, parameters: &[&[f64]], thresholds: &[f64]) -> Vec<Estimate> {
        let differences = self.against(0);
        let responses: Vec<&[f64]> =
            differences.costs.iter().chain(&differences.effects).map(Vec::as_slice).collect();
        let mut costs = regression::fitted(parameters, &responses);
        let expected = Self { effects: costs.split_off(self.costs.len()), costs };

        let estimate = |&threshold: &f64| {
            let best = first_largest(expected.mean_benefits(threshold).into_iter());
            let (mut gain, mut true_gains) = (0.0, Vec::with_capacity(self.draws()));
            for draw in 0..self.draws() {
                let informed = first_largest(expected.benefits(draw, threshold));
                let over_best =
                    |all: &Self| all.benefit(informed, draw, threshold) - all.benefit(best, draw, threshold);
                gain += over_best(&expected);
                true_gains.push(over_best(&differences));
            }
            let draws = self.draws() as f64;
            Estimate { value: gain / draws, standard_error: (variance(&true_gains) / draws).sqrt() }
        };
        thresholds.par_iter().map(estimate).collect()
    }
}
