//! The peaks of a posterior, from which each of its guides grows.
//!
//! The best fit can lie far from most of the posterior, on a thin spike or a ridge that bends. So many
//! descents are made, each pulled to its own draw from the priors, and they end scattered much as the
//! posterior is (Oliver, He and Reynolds 1996).

use rayon::prelude::*;

use super::peak::Peak;
use crate::fit::{Found, Landscape};
use crate::prior::Chart;
use crate::{Halt, Stream};

/// How far above the best loss an end of the search for the optimum may be, and still be a start.
const RELEVANT: f64 = 20.0;
const ROUNDS: usize = 40;
/// Descents from those ends, from draws of the priors, and at most from the best draw of each neighbourhood.
const THOROUGH: [usize; 3] = [20, 6, 10];
const SPARING: [usize; 3] = [4, 0, 0];
/// So many draws are scouted, and each of the best of them is compared with its nearest.
const SCOUTS: usize = 2_000;
const LEADERS: usize = 200;
const NEIGHBOURS: usize = 6;

/// Highest first.
pub struct Survey(pub(super) Vec<Peak>);

enum Start<'a> {
    Fit(&'a Found),
    /// Where the descent is pulled to.
    Pull,
    Place(Vec<f64>),
}

fn from_priors(landscape: &Landscape, stream: Stream, number: usize) -> Vec<f64> {
    let mut generator = stream.generator(number);
    landscape.priors.iter().map(|prior| Chart::of_one(prior).draw(&mut generator)).collect()
}

/// Draws of the priors that beat their neighbours, best first (Törn and Viitanen 1992). One lies on a narrow
/// peak's slopes even where many better ones lie on a wide peak's.
fn local_leaders(landscape: &Landscape, most: usize, stream: Stream) -> Result<Vec<Vec<f64>>, Halt> {
    let scouts: Vec<_> = (0..SCOUTS).map(|number| from_priors(landscape, stream, number)).collect();
    let mut ranked: Vec<_> = landscape.log_posteriors(&scouts)?.into_iter().zip(scouts).collect();
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));

    let mut leaders = Vec::new();
    for (rank, (log, places)) in ranked.iter().enumerate().take(LEADERS) {
        let distance = |(_, other): &(f64, Vec<f64>)| -> f64 {
            places.iter().zip(other).map(|(own, other)| (own - other).powi(2)).sum()
        };
        let to_better = ranked[..rank].iter().map(distance).fold(f64::INFINITY, f64::min);
        let mut nearer = ranked[rank + 1..].iter().filter(|worse| distance(worse) < to_better);
        if log.is_finite() && leaders.len() < most && nearer.nth(NEIGHBOURS - 1).is_some() {
            leaders.push(places.clone());
        }
    }
    Ok(leaders)
}

impl Survey {
    /// `landscape` has the priors of the posterior, and `ends` are good fits, best first.
    pub fn new(landscape: &Landscape, ends: &[Found], is_slow: bool, stream: Stream) -> Result<Self, Halt> {
        let [from_ends, from_draws, from_leaders] = if is_slow { SPARING } else { THOROUGH };
        let relevant = ends.iter().filter(|end| end.loss < ends[0].loss + RELEVANT);
        let mut starts: Vec<Start> = relevant.cycle().take(from_ends).map(Start::Fit).collect();
        starts.extend((0..from_draws).map(|_| Start::Pull));
        if from_leaders > 0 {
            starts.extend(
                local_leaders(landscape, from_leaders, stream.branch(0))?.into_iter().map(Start::Place),
            );
        }

        let descend = |(number, start): (usize, &Start)| {
            let pull = match start {
                // The first goes to the posterior's own peak.
                _ if number == 0 => vec![0.0; landscape.priors.len()],
                Start::Place(places) => places.clone(),
                _ => from_priors(landscape, stream.branch(1), number),
            };
            let landscape = Landscape { pull: Some(&pull), ..*landscape };
            let point = match start {
                Start::Fit(end) => landscape.point(&end.row),
                _ => landscape.point_at(&pull),
            };
            Peak::find(&landscape, point, ROUNDS)
        };
        let found: Vec<_> =
            starts.par_iter().enumerate().with_max_len(1).map(descend).collect::<Result<_, _>>()?;
        Ok(Self::distinct(found.into_iter().flatten().collect(), RELEVANT + landscape.priors.len() as f64))
    }

    /// Without those that repeat a higher one, or are too far below the highest.
    fn distinct(mut found: Vec<Peak>, deepest: f64) -> Self {
        found.sort_by(|a, b| b.log_height.total_cmp(&a.log_height));
        let mut peaks: Vec<Peak> = Vec::new();
        for peak in found {
            if !peaks
                .iter()
                .any(|higher| higher.covers(&peak) || higher.log_height > peak.log_height + deepest)
            {
                peaks.push(peak);
            }
        }
        Self(peaks)
    }

    /// Whether the normal about the highest peak takes in all the others.
    pub(super) fn is_one_hill(&self) -> bool {
        self.0.iter().all(|peak| self.0[0].takes_in(peak))
    }
}
