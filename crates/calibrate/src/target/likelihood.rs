//! The probability of a series' data, given a draw. Constants are kept, since the evidence needs them.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::{Binomial, Gamma, Poisson, StandardNormal};
use statrs::function::gamma::ln_gamma;

use super::{Point, Series};
use crate::Stream;

/// Bounds are read as a central 95% interval, which is this many standard deviations wide.
const BOUNDS_WIDTH: f64 = 2.0 * 1.959_963_984_540_054;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spread {
    Bounds,
    Fixed(f64),
    /// The fitted parameter in this column of the draw.
    Column(usize),
}

impl Spread {
    /// Bounds are put through `scale` first.
    fn at(self, point: &Point, row: &[f64], scale: fn(f64) -> f64) -> f64 {
        match self {
            Self::Bounds => point
                .lower
                .zip(point.upper)
                .map_or(f64::NAN, |(low, high)| (scale(high) - scale(low)) / BOUNDS_WIDTH),
            Self::Fixed(width) => width,
            Self::Column(column) => row[column],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Likelihood {
    Normal(Spread),
    /// The output is the median, and the spread is that of the logarithm.
    LogNormal(Spread),
    Poisson,
    /// The spread is 1 / size, so that the variance is mean + spread × mean².
    NegativeBinomial(Spread),
    /// The output and the data are shares of this whole: 1, or 100 for percentages.
    Binomial(f64),
}

/// `count × ln(x)`, where no events at a chance of 0 is certain.
fn times_log(count: f64, x: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count * x.ln() }
}

fn normal(gap: f64, sd: f64) -> f64 {
    -0.5 * ((gap / sd).powi(2) + TAU.ln()) - sd.ln()
}

impl Likelihood {
    /// Why this likelihood cannot describe a point, if it cannot.
    pub fn objection(self, point: &Point) -> Option<&'static str> {
        let has_bounds = point.lower.zip(point.upper).is_some_and(|(lower, upper)| lower < upper);
        match self {
            Self::Normal(Spread::Bounds) | Self::LogNormal(Spread::Bounds) if !has_bounds => {
                Some("its width is to come from the bounds, and it has none")
            }
            Self::LogNormal(spread)
                if point.value <= 0.0 || (spread == Spread::Bounds && point.lower <= Some(0.0)) =>
            {
                Some("a log-normal needs values and bounds above 0")
            }
            Self::NegativeBinomial(Spread::Bounds) => {
                Some("a negative binomial needs a width, which is 1 / size")
            }
            Self::Poisson | Self::NegativeBinomial(_) if point.value < 0.0 || point.value.fract() != 0.0 => {
                Some("a count must be a whole number")
            }
            Self::Binomial(_) if point.trials.is_none_or(|trials| trials < 1.0) => {
                Some("a binomial needs the number tested, in a column `n`")
            }
            Self::Binomial(whole) if !(0.0..=whole).contains(&point.value) => {
                Some("a binomial needs a proportion, or a percentage for an output whose unit is %")
            }
            _ => None,
        }
    }

    /// The log likelihood of a series. Impossible data give minus infinity.
    pub fn log(self, series: &Series, outputs: &[f64], row: &[f64]) -> f64 {
        let total: f64 = series
            .points
            .iter()
            .zip(outputs)
            .map(|(point, &output)| self.log_point(point, output, row))
            .sum();
        if total.is_finite() { total } else { f64::NEG_INFINITY }
    }

    /// What might have been observed at a point, given a draw. NaN if the draw makes no sense there.
    pub fn predict(self, point: &Point, output: f64, row: &[f64], stream: Stream) -> f64 {
        let mut generator = stream.generator(0);
        let (noise, mean): (f64, f64) = (generator.sample(StandardNormal), output.max(0.0));
        let rate = match self {
            Self::Normal(spread) => return output + noise * spread.at(point, row, |x| x),
            Self::LogNormal(spread) => return output * (noise * spread.at(point, row, f64::ln)).exp(),
            Self::Binomial(whole) => {
                let trials = point.trials.unwrap_or(0.0);
                return Binomial::new(trials as u64, mean / whole)
                    .map_or(f64::NAN, |hits| whole * generator.sample(hits) as f64 / trials);
            }
            Self::Poisson => mean,
            Self::NegativeBinomial(spread) => match spread.at(point, row, |x| x) {
                0.0 => mean,
                width => {
                    Gamma::new(1.0 / width, width).map_or(f64::NAN, |factor| mean * generator.sample(factor))
                }
            },
        };
        Poisson::new(rate).map_or(rate, |count| generator.sample(count))
    }

    /// The miss in standard deviations, and how fast it grows with the output. Their product is the
    /// slope of minus the log likelihood, and the second's square its expected curvature.
    pub(crate) fn standardise(self, point: &Point, output: f64, row: &[f64]) -> [f64; 2] {
        let variance = match self {
            Self::Normal(spread) => spread.at(point, row, |x| x).powi(2),
            Self::LogNormal(spread) => {
                let sd = spread.at(point, row, f64::ln);
                return [(output / point.value).ln() / sd, 1.0 / (sd * output)];
            }
            Self::Poisson => output,
            Self::NegativeBinomial(spread) => output + spread.at(point, row, |x| x) * output * output,
            Self::Binomial(whole) => output * (whole - output) / point.trials.unwrap_or(f64::NAN),
        };
        [(output - point.value) / variance.sqrt(), 1.0 / variance.sqrt()]
    }

    pub(crate) fn log_point(self, point: &Point, output: f64, row: &[f64]) -> f64 {
        let (seen, mean) = (point.value, output.max(0.0));
        match self {
            Self::Normal(spread) => normal(seen - output, spread.at(point, row, |x| x)),
            Self::LogNormal(spread) => {
                normal((seen / output).ln(), spread.at(point, row, f64::ln)) - seen.ln()
            }
            Self::Poisson => times_log(seen, mean) - mean - ln_gamma(seen + 1.0),
            Self::NegativeBinomial(spread) => match 1.0 / spread.at(point, row, |x| x) {
                // Here the two differ by less than the rounding of the gamma functions.
                size if size > 1e10 => Self::Poisson.log_point(point, output, row),
                size => {
                    ln_gamma(seen + size)
                        - ln_gamma(size)
                        - ln_gamma(seen + 1.0)
                        - size * (mean / size).ln_1p()
                        + times_log(seen, mean / (mean + size))
                }
            },
            Self::Binomial(whole) => {
                let (trials, chance) = (point.trials.unwrap_or(f64::NAN), mean / whole);
                let hits = (trials * seen / whole).round();
                ln_gamma(trials + 1.0) - ln_gamma(hits + 1.0) - ln_gamma(trials - hits + 1.0)
                    + times_log(hits, chance)
                    + times_log(trials - hits, 1.0 - chance)
            }
        }
    }
}
