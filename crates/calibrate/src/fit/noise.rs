//! How the data scatter about a model's outputs.

use std::f64::consts::TAU;

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::Stream;
use crate::target::{Likelihood, Point, Series, require_finite, split};

/// An output of 0 or less counts as this share of a typical value, so that it has a logarithm.
const LEAST_SHARE: f64 = 1e-30;

/// Normal errors after the data and the output are both raised to a power from 0, which stands for
/// the logarithm, to 1 (Carroll and Ruppert 1984, JASA 79: 321).
#[derive(Clone, Copy, Debug)]
pub struct Power {
    /// The columns of a draw that hold the standard deviation, as a share of `centre`, and the power.
    pub columns: [usize; 2],
    /// A typical value, shift included.
    pub centre: f64,
    /// Added to both sides, where the data have zeros.
    pub shift: f64,
}

impl Power {
    /// The logarithm of a value's share of the centre, and the value after the power.
    fn raise(&self, value: f64, power: f64) -> (f64, f64) {
        let log = ((value + self.shift) / self.centre).max(LEAST_SHARE).ln();
        (log, if power < 1e-9 { log } else { (power * log).exp_m1() / power })
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Noise {
    Named(Likelihood),
    Power(Power),
}

impl Noise {
    fn log_point(&self, point: &Point, output: f64, row: &[f64]) -> f64 {
        match self {
            Self::Named(likelihood) => likelihood.log_point(point, output, row),
            Self::Power(scale) => {
                let [sd, power] = scale.columns.map(|column| row[column]);
                let (log, seen) = scale.raise(point.value, power);
                let gap = (seen - scale.raise(output, power).1) / sd;
                (power - 1.0) * log - 0.5 * (gap * gap + TAU.ln()) - (sd * scale.centre).ln()
            }
        }
    }

    /// The miss in standard deviations, and how fast it grows with the output.
    fn standardise(&self, point: &Point, output: f64, row: &[f64]) -> [f64; 2] {
        match self {
            Self::Named(likelihood) => likelihood.standardise(point, output, row),
            Self::Power(scale) => {
                let [sd, power] = scale.columns.map(|column| row[column]);
                let (log, ours) = scale.raise(output, power);
                [
                    (ours - scale.raise(point.value, power).1) / sd,
                    ((power - 1.0) * log).exp() / (scale.centre * sd),
                ]
            }
        }
    }

    /// What might have been observed at a point, given a draw.
    pub fn predict(&self, point: &Point, output: f64, row: &[f64], stream: Stream) -> f64 {
        match self {
            Self::Named(likelihood) => likelihood.predict(point, output, row, stream),
            Self::Power(scale) => {
                let [sd, power] = scale.columns.map(|column| row[column]);
                let error: f64 = stream.generator(0).sample(StandardNormal);
                let raised = scale.raise(output, power).1 + sd * error;
                let log = if power < 1e-9 { raised } else { (power * raised).max(-1.0).ln_1p() / power };
                (scale.centre * log.exp() - scale.shift).max(0.0)
            }
        }
    }
}

/// The targets, each with its noise if it is fitted.
#[derive(Clone, Debug)]
pub struct Observations {
    pub series: Vec<Series>,
    pub noises: Vec<Option<Noise>>,
}

impl Observations {
    /// Each fitted point, with its noise and its position among a draw's outputs.
    fn points(&self) -> impl Iterator<Item = (usize, &Series, &Point, &Noise)> {
        let each = self.series.iter().zip(&self.noises);
        let all =
            each.flat_map(|(series, noise)| series.points.iter().map(move |point| (series, point, noise)));
        all.enumerate().filter_map(|(at, (series, point, noise))| Some((at, series, point, noise.as_ref()?)))
    }

    pub fn fitted_points(&self) -> usize {
        self.points().count()
    }

    /// −2 × the log likelihood. Infinite if the data are impossible.
    pub fn loss(&self, row: &[f64], outputs: &[f64]) -> f64 {
        let log: f64 =
            self.points().map(|(at, _, point, noise)| noise.log_point(point, outputs[at], row)).sum();
        if log.is_finite() { -2.0 * log } else { f64::INFINITY }
    }

    /// The same for each series, or `None` for one that is not fitted.
    pub fn losses(&self, row: &[f64], outputs: &[f64]) -> Vec<Option<f64>> {
        let of = |((series, outputs), noise): ((&Series, &[f64]), &Option<Noise>)| {
            let (noise, pairs) = (noise.as_ref()?, series.points.iter().zip(outputs));
            Some(-2.0 * pairs.map(|(point, &output)| noise.log_point(point, output, row)).sum::<f64>())
        };
        split(&self.series, outputs).zip(&self.noises).map(of).collect()
    }

    /// The loss, or why a draw has none.
    pub fn judge(&self, row: &[f64], outputs: &[f64]) -> Result<f64, String> {
        require_finite(&self.series, outputs)?;
        let loss = self.loss(row, outputs);
        if loss.is_finite() {
            return Ok(loss);
        }
        let impossible = self
            .points()
            .find(|&(at, _, point, noise)| !noise.log_point(point, outputs[at], row).is_finite());
        Err(match impossible {
            Some((_, series, point, _)) => format!(
                "impossible: the likelihood of {} = {} at time {} is 0",
                series.output, point.value, point.time
            ),
            None => "not finite: the loss is too large to hold".into(),
        })
    }

    /// For each fitted point: its position, its miss in standard deviations, and how fast that grows
    /// with the output.
    pub(super) fn standardised(&self, row: &[f64], outputs: &[f64]) -> Vec<(usize, [f64; 2])> {
        let all = self.points().map(|(at, _, point, noise)| (at, noise.standardise(point, outputs[at], row)));
        all.filter(|(_, pair)| pair.iter().all(|value| value.is_finite())).collect()
    }
}
