//! The profile likelihood of one parameter: the least loss at each of its values, with all the
//! others fitted again (Raue et al. 2009, Bioinformatics 25: 1923).

use super::{Found, Landscape};
use crate::Halt;

/// The 95th centile of chi-squared on one degree of freedom.
const THRESHOLD: f64 = 3.841_458_820_694_124;
/// A walk ends this far above the best loss.
const HIGHEST: f64 = 6.0;
/// Each step aims to raise the square root of that height by this, and is taken again past twice it.
const AIMED_RISE: f64 = 0.3;
/// As shares of the parameter's range.
const FIRST_STEP: f64 = 1e-3;
const LONGEST_STEP: f64 = 0.08;
const SHORTEST_STEP: f64 = 1e-10;
/// A walk that has risen less than this, after at least this many steps, is along a flat ridge.
const FLAT: f64 = 0.01;
const FLAT_STEPS: usize = 2;
const MOST_STEPS: usize = 80;
const ROUNDS: usize = 60;

/// One side of a profile.
pub struct Walk {
    /// Outward from the best fit.
    pub points: Vec<Found>,
    /// Whether the loss rose only once another parameter had run into an end of its range.
    is_cornered: bool,
}

impl Walk {
    /// `way` is −1 or 1.
    pub fn new(landscape: &Landscape, best: &Found, axis: usize, way: f64) -> Result<Self, Halt> {
        let landscape = Landscape { held: Some(axis), ..*landscape };
        let height = |found: &Found| (found.loss - best.loss).max(0.0).sqrt();
        let (mut points, mut step) = (vec![best.clone()], FIRST_STEP);
        for _ in 0..MOST_STEPS {
            let (last, before) = (&points[points.len() - 1], &points[points.len().saturating_sub(2)]);
            let target = (last.point[axis] + way * step).clamp(0.0, 1.0);
            if target == last.point[axis] || last.loss > best.loss + HIGHEST || step < SHORTEST_STEP {
                break;
            }

            // The others start where they were, or go on along their valley if that is better.
            let reach = (target - last.point[axis]) / (last.point[axis] - before.point[axis]);
            let onward = |(now, then): (&f64, &f64)| (now + reach * (now - then)).clamp(0.0, 1.0);
            let mut guesses = vec![last.point.clone()];
            guesses.extend(
                reach.is_finite().then(|| last.point.iter().zip(&before.point).map(onward).collect()),
            );
            guesses.iter_mut().for_each(|guess| guess[axis] = target);
            let start = landscape.starts_at(guesses)?.into_iter().min_by(|a, b| a.loss.total_cmp(&b.loss));

            let found = start.map(|start| landscape.descend(start, ROUNDS)).transpose()?;
            let rise = found.as_ref().map_or(f64::INFINITY, |found| height(found) - height(last));
            let is_kept = rise < 2.0 * AIMED_RISE || step < 10.0 * SHORTEST_STEP;
            step = (step * (AIMED_RISE / rise.max(0.0)).clamp(0.1, 3.0)).min(LONGEST_STEP);
            points.extend(found.filter(|_| is_kept));
        }
        let is_on_bound =
            |found: &Found, other: usize| found.point[other] == 0.0 || found.point[other] == 1.0;
        let is_cornered =
            (0..best.point.len()).filter(|&other| other != axis && !landscape.is_noise[other]).any(|other| {
                let last_free = points.iter().rposition(|found| !is_on_bound(found, other));
                last_free.is_some_and(|at| {
                    at >= FLAT_STEPS && at + 1 < points.len() && points[at].loss < best.loss + FLAT
                })
            });
        Ok(Self { points, is_cornered })
    }

    /// The furthest value whose loss is within the threshold of `least`, and whether the data set
    /// that limit. If not, it is where the walk ended, or follows from another parameter's range.
    pub fn limit(&self, axis: usize, least: f64) -> (f64, bool) {
        let height = |found: &Found| (found.loss - least).max(0.0).sqrt();
        let inside = self.points.iter().rposition(|found| height(found) <= THRESHOLD.sqrt()).unwrap_or(0);
        let (near, Some(far)) = (&self.points[inside], self.points.get(inside + 1)) else {
            return (self.points[inside].row[axis], false);
        };
        // The root of the height is a straight line where the profile is a parabola.
        let share = ((THRESHOLD.sqrt() - height(near)) / (height(far) - height(near))).clamp(0.0, 1.0);
        (near.row[axis] + share * (far.row[axis] - near.row[axis]), !self.is_cornered)
    }
}
