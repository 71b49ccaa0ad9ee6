//! A first guess at a posterior, from which sequential Monte Carlo has far less way to go than from
//! the priors: a normal about each peak, a wider one, and a little of the priors themselves.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::descent::score_of;
use super::{Found, Landscape, Optima};
use crate::Halt;

/// How many ends of descents are looked at, and how far above the best loss they may be.
const MOST_ENDS: usize = 40;
const RELEVANT: f64 = 20.0;
const MOST_PEAKS: usize = 6;
const ROUNDS: usize = 40;
/// The width of each normal about a peak, in its standard deviations, and that normal's share.
const LAYERS: [(f64, f64); 2] = [(1.1, 0.65), (2.5, 0.3)];
const PRIOR_SHARE: f64 = 0.05;

#[derive(Clone)]
struct Bell {
    share: f64,
    centre: DVector<f64>,
    /// Upper triangular. It turns a gap from the centre into standard normals.
    root: DMatrix<f64>,
}

impl Bell {
    fn distance(&self, scores: &DVector<f64>) -> f64 {
        (&self.root * (scores - &self.centre)).norm_squared()
    }
}

/// A mixture of normals among the normal scores of the priors.
pub struct Guide(Vec<Bell>);

impl Guide {
    /// `landscape` is that of the posterior.
    pub fn new(landscape: &Landscape, optima: &Optima) -> Result<Self, Halt> {
        let size = landscape.priors.len();
        let scores = |point: &[f64]| DVector::from_iterator(size, point.iter().map(|&at| score_of(at)));
        let is_covered = |peaks: &[Bell], scores: &DVector<f64>| {
            peaks.iter().any(|peak| peak.distance(scores) < 4.0 + size as f64)
        };

        let relevant = |end: &&Found| end.loss < optima.ends[0].loss + RELEVANT;
        let mut peaks: Vec<Bell> = Vec::new();
        let mut descents = 0;
        for end in optima.ends.iter().take(MOST_ENDS).filter(relevant) {
            let point = landscape.point(&end.row);
            if descents == MOST_PEAKS || is_covered(&peaks, &scores(&point)) {
                continue;
            }
            let Some(start) = landscape.starts_at(vec![point])?.pop() else { continue };
            let peak = landscape.descend(start, ROUNDS)?;
            descents += 1;
            let centre = scores(&peak.point);
            if !is_covered(&peaks, &centre)
                && let Some(factors) = landscape.precision(&peak)?.cholesky()
            {
                peaks.push(Bell { share: 0.0, centre, root: factors.l().transpose() });
            }
        }

        let share = if peaks.is_empty() { 1.0 } else { PRIOR_SHARE };
        let mut bells =
            vec![Bell { share, centre: DVector::zeros(size), root: DMatrix::identity(size, size) }];
        for peak in &peaks {
            for (width, share) in LAYERS {
                let share = share / peaks.len() as f64;
                bells.push(Bell { share, centre: peak.centre.clone(), root: &peak.root / width });
            }
        }
        Ok(Self(bells))
    }

    pub(crate) fn sample(&self, generator: &mut impl RngExt) -> DVector<f64> {
        let mut left: f64 = generator.random();
        let chosen = self.0.iter().find(|bell| {
            left -= bell.share;
            left < 0.0
        });
        let bell = chosen.unwrap_or(&self.0[0]);
        let normals = DVector::from_fn(bell.centre.len(), |_, _| generator.sample(StandardNormal));
        &bell.centre + bell.root.solve_upper_triangular_unchecked(&normals)
    }

    /// Without the constant that it shares with a standard normal.
    pub(crate) fn log_density(&self, scores: &DVector<f64>) -> f64 {
        let of = |bell: &Bell| {
            let scale: f64 = bell.root.diagonal().iter().map(|entry| entry.ln()).sum();
            bell.share.ln() + scale - 0.5 * bell.distance(scores)
        };
        let logs: Vec<f64> = self.0.iter().map(of).collect();
        let top = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        top + logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln()
    }
}
