//! The coordinate in which a posterior is sampled, for one parameter.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::{Open01, StandardNormal};
use statrs::distribution::{ContinuousCDF, Normal};

use super::{Family, Prior};

/// A uniform of variance 1 runs from minus this to this.
const HALF_WIDTH: f64 = 1.732_050_807_568_877_2;
/// No normal score past this is looked for.
const FARTHEST_SCORE: f64 = 6.0;

/// Past this score, a quantile is too near 1 to keep its digits.
const UPPER_TAIL: f64 = 4.0;

/// On either chart the prior has mean 0 and variance 1. A point on it is a *place*.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Chart {
    /// The normal score of the quantile, which no move can take out of range.
    Score,
    /// A log-uniform's own logarithm. Data often fix only a product of rates, and that ridge is straight here.
    Flat,
}

impl Chart {
    pub fn of(priors: &[Prior]) -> Vec<Self> {
        priors.iter().map(Self::of_one).collect()
    }

    pub fn of_one(prior: &Prior) -> Self {
        if prior.family == Family::LogUniform { Self::Flat } else { Self::Score }
    }

    /// Every place is within this of 0.
    pub fn edge(self) -> f64 {
        if self == Self::Flat { HALF_WIDTH } else { f64::INFINITY }
    }

    /// The same for the places that a descent looks at.
    pub fn reach(self) -> f64 {
        self.edge().min(FARTHEST_SCORE)
    }

    pub fn quantile(self, place: f64) -> f64 {
        match self {
            Self::Score => Normal::standard().cdf(place).clamp(1e-300, 1.0f64.next_down()),
            Self::Flat => 0.5 + 0.5 * place / HALF_WIDTH,
        }
    }

    /// NaN outside the range.
    pub fn place(self, quantile: f64) -> f64 {
        match self {
            _ if !(0.0 < quantile && quantile < 1.0) => f64::NAN,
            Self::Score => Normal::standard().inverse_cdf(quantile),
            Self::Flat => HALF_WIDTH * (2.0 * quantile - 1.0),
        }
    }

    pub fn draw(self, generator: &mut impl RngExt) -> f64 {
        match self {
            Self::Score => generator.sample(StandardNormal),
            Self::Flat => self.place(generator.sample(Open01)),
        }
    }

    pub fn value(self, prior: &Prior, place: f64) -> f64 {
        if place > UPPER_TAIL {
            prior.upper_quantile(self.quantile(-place))
        } else {
            prior.quantile(self.quantile(place))
        }
    }

    /// The parameters at a place on each chart.
    pub fn values(charts: &[Self], priors: &[Prior], places: &[f64]) -> Vec<f64> {
        (0..places.len()).map(|axis| charts[axis].value(&priors[axis], places[axis])).collect()
    }

    /// The log density of the priors, at a place on each chart.
    pub fn log_density(charts: &[Self], places: &[f64]) -> f64 {
        let each = |(chart, &place): (&Self, &f64)| match chart {
            Self::Score if place.is_finite() => -0.5 * (place * place + TAU.ln()),
            Self::Flat if place.abs() <= HALF_WIDTH => -(2.0 * HALF_WIDTH).ln(),
            _ => f64::NEG_INFINITY,
        };
        charts.iter().zip(places).map(each).sum()
    }
}
