//! How well a draw's outputs meet the data.
//!
//! A draw's values are those of each [`Series`] in turn, one for each of its points.

mod likelihood;

pub use likelihood::{Likelihood, Spread};

use crate::summary::{extent, variance};

#[derive(Clone, Debug)]
pub struct Point {
    pub time: f64,
    pub value: f64,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// The number tested, for a binomial likelihood.
    pub trials: Option<f64>,
}

/// The data for one output.
#[derive(Clone, Debug)]
pub struct Series {
    pub output: String,
    pub points: Vec<Point>,
    /// What residuals are divided by. `None` leaves the series out of the loss.
    pub scale: Option<f64>,
    /// The interval that each point's output must lie in for a draw to be accepted. May be empty.
    pub limits: Vec<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Acceptance {
    /// Between the lowest lower bound and the highest upper bound of the series.
    Envelope,
    /// Each point within its own bounds.
    Each,
}

impl Series {
    /// The sample standard deviation of the data, unless there is one point or it is 0.
    pub fn standard_deviation(&self) -> Option<f64> {
        let values: Vec<f64> = self.points.iter().map(|point| point.value).collect();
        let (low, high) = extent(values.iter().copied());
        (low < high).then(|| variance(&values).sqrt())
    }

    pub fn has_bounds(&self) -> bool {
        self.points.iter().any(|point| point.lower.is_some() || point.upper.is_some())
    }

    pub fn limits_by(&self, rule: Acceptance) -> Vec<(f64, f64)> {
        let lowest = self.points.iter().filter_map(|point| point.lower).reduce(f64::min);
        let highest = self.points.iter().filter_map(|point| point.upper).reduce(f64::max);
        let limits = |point: &Point| {
            let (lower, upper) =
                if rule == Acceptance::Each { (point.lower, point.upper) } else { (lowest, highest) };
            (lower.unwrap_or(f64::NEG_INFINITY), upper.unwrap_or(f64::INFINITY))
        };
        self.points.iter().map(limits).collect()
    }

    /// The z-scored residuals, or none if the series is not fitted.
    pub fn residuals<'a>(&'a self, outputs: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let (outputs, scale) = self.scale.map_or((&[][..], 1.0), |scale| (outputs, scale));
        outputs.iter().zip(&self.points).map(move |(output, point)| (output - point.value) / scale)
    }

    pub fn loss(&self, outputs: &[f64]) -> f64 {
        self.residuals(outputs).fold(0.0, |sum, residual| sum + residual * residual)
    }

    pub fn accepts(&self, outputs: &[f64]) -> bool {
        outputs.iter().zip(&self.limits).all(|(output, (lower, upper))| lower <= output && output <= upper)
    }
}

/// Each series with its part of a draw's values.
pub fn split<'a>(
    series: &'a [Series],
    mut values: &'a [f64],
) -> impl Iterator<Item = (&'a Series, &'a [f64])> {
    series.iter().map(move |series| {
        let own;
        (own, values) = values.split_at(series.points.len());
        (series, own)
    })
}

/// The reason to fail a draw that has no number where the data have one.
pub fn require_finite(series: &[Series], values: &[f64]) -> Result<(), String> {
    match split(series, values).find(|(_, outputs)| !outputs.iter().all(|output| output.is_finite())) {
        Some((series, _)) => Err(format!("not finite: the output {} is undefined", series.output)),
        None => Ok(()),
    }
}
