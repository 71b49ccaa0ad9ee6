//! The best of many descents. Where they disagree, new starts are bred from the best so far.

use rand::RngExt;
use rayon::prelude::*;

use super::{Found, Landscape};
use crate::{Halt, Stream};

/// Every start gets this many rounds, and then the better ones go on.
const TRIAL_ROUNDS: usize = 15;
const FULL_ROUNDS: usize = 150;
/// Losses this close are the same optimum: half a unit of log likelihood.
const SAME_LOSS: f64 = 1.0;
/// Breeding ends after this many generations in a row find nothing better: fewer where a third of all
/// the descents agree.
const BARREN: [usize; 2] = [4, 2];
const PARENTS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// New starts in each generation.
    pub brood: usize,
    pub generations: usize,
}

pub struct Optima {
    /// Where the descents ended, best first.
    pub ends: Vec<Found>,
    /// With those that were given up.
    pub starts: usize,
}

impl Optima {
    pub fn search(
        landscape: &Landscape,
        rows: &[Vec<f64>],
        effort: Effort,
        stream: Stream,
    ) -> Result<Self, Halt> {
        let mut optima = Self { ends: Vec::new(), starts: 0 };
        optima.add(landscape, landscape.starts(rows)?)?;
        if 2 * optima.agreeing() > optima.starts {
            return Ok(optima);
        }

        let mut barren = 0;
        for generation in 0..effort.generations {
            let Some(before) = optima.ends.first().map(|best| best.loss) else { break };
            let stream = stream.branch(generation as u64);
            let children = (0..effort.brood).map(|child| optima.breed(stream, child)).collect();
            optima.add(landscape, landscape.starts_at(children)?)?;
            // Children can all fall back to their parents' optimum, and would beat any stranger early on.
            let size = landscape.priors.len();
            let strangers = (0..effort.brood / 2).map(|number| stream.uniforms(effort.brood + number, size));
            optima.add(landscape, landscape.starts_at(strangers.collect())?)?;
            barren = if optima.ends[0].loss > before - SAME_LOSS { barren + 1 } else { 0 };
            if barren >= BARREN[usize::from(3 * optima.agreeing() > optima.starts)] {
                break;
            }
        }
        if let Some(best) = optima.ends.first_mut() {
            *best = landscape.descend(best.clone(), FULL_ROUNDS)?;
        }
        Ok(optima)
    }

    /// Finishes, on the true landscape, what was found on a rough one. `None` if that was misleading:
    /// the best end has another loss here, or one of `rows` is better as it stands.
    pub fn confirmed(mut self, landscape: &Landscape, rows: &[Vec<f64>]) -> Result<Option<Self>, Halt> {
        let Some(rough) = self.ends.first() else { return Ok(None) };
        let again = landscape.starts_at(vec![rough.point.clone()])?.pop();
        let Some(start) = again.filter(|start| (start.loss - rough.loss).abs() < SAME_LOSS) else {
            return Ok(None);
        };
        self.ends[0] = landscape.descend(start, FULL_ROUNDS)?;
        let is_best = landscape.starts(rows)?.iter().all(|start| start.loss >= self.ends[0].loss);
        Ok(is_best.then_some(self))
    }

    /// How many descents ended at the best loss.
    pub fn agreeing(&self) -> usize {
        self.ends.iter().filter(|end| end.loss < self.ends[0].loss + SAME_LOSS).count()
    }

    fn add(&mut self, landscape: &Landscape, starts: Vec<Found>) -> Result<(), Halt> {
        let descend = |starts: Vec<Found>, rounds: usize| -> Result<Vec<Found>, Halt> {
            starts.into_par_iter().with_max_len(1).map(|start| landscape.descend(start, rounds)).collect()
        };
        self.starts += starts.len();
        let mut tried = descend(starts, TRIAL_ROUNDS)?;
        tried.sort_by(|a, b| a.loss.total_cmp(&b.loss));
        self.ends.extend(tried.split_off(tried.len().div_ceil(4)));
        self.ends.extend(descend(tried, FULL_ROUNDS)?);
        self.ends.sort_by(|a, b| a.loss.total_cmp(&b.loss));
        Ok(())
    }

    /// The best ends that differ in their loss.
    pub(super) fn distinct(&self, most: usize) -> Vec<&Found> {
        let mut distinct: Vec<&Found> = self.ends.iter().collect();
        distinct.dedup_by(|later, earlier| later.loss < earlier.loss + SAME_LOSS);
        distinct.truncate(most);
        distinct
    }

    /// A good end, with some of its parameters drawn afresh and the rest jolted. A descent often
    /// stalls where a parameter has run off to a value at which it no longer matters.
    fn breed(&self, stream: Stream, child: usize) -> Vec<f64> {
        let (parents, mut generator) = (self.distinct(PARENTS), stream.generator(child));
        let parent = parents[if child.is_multiple_of(2) { 0 } else { child / 2 % parents.len() }];
        let (fresh, jolt) = (generator.random_range(0.1..0.5), generator.random_range(0.0..0.1));
        let vary = |&coordinate: &f64| {
            if generator.random_bool(fresh) {
                generator.random()
            } else {
                (coordinate + jolt * generator.random_range(-1.0..1.0_f64)).clamp(0.0, 1.0)
            }
        };
        parent.point.iter().map(vary).collect()
    }
}
