//! A first guess at a posterior, from which sequential Monte Carlo has far less way to go than from the priors.
//!
//! The best fit can lie far from most of the posterior, on a thin spike or a ridge that bends. So several
//! descents are made, each pulled to its own draw from the priors, and they end scattered much as the
//! posterior is (Oliver, He and Reynolds 1996). Each end gets a bell. More bells are then put wherever those
//! so far fall furthest short (Raftery and Bao 2010, Biometrics 66: 1162).

mod bell;
mod peak;
mod pool;

use rand::RngExt;
use rayon::prelude::*;

use self::bell::Bell;
use self::peak::Peak;
use self::pool::{Pool, add_logs};
use super::{Found, Landscape};
use crate::prior::Chart;
use crate::{Halt, Stream};

/// How many ends of the search for the optimum may be starts, and how far above the best loss they may be.
const MOST_ENDS: usize = 40;
const RELEVANT: f64 = 20.0;
const DESCENTS: usize = 12;
const SPARING_DESCENTS: usize = 2;
/// The rounds of a descent from afar, and of one from a draw beside the ridge.
const ROUNDS: [usize; 2] = [40, 1];
/// Bells are added this many at a time, until their draws are worth this share of their number.
const AT_A_TIME: usize = 4;
const GOOD_ENOUGH: f64 = 0.6;
/// A posterior that takes more bells than this is no simple hill, and may have thin arms that they miss.
/// So half of its guide is fitted with the likelihood raised to `SOFT`, which thickens them.
const FEW_BELLS: usize = 6;
const SOFT: f64 = 0.2;
/// The most bells for the posterior itself, and for the softened one.
const MOST_BELLS: [usize; 2] = [20, 56];
/// A bell that has not been tried against the posterior has these widths, with these shares.
const LAYERS: [(f64, f64); 2] = [(1.0, 0.75), (2.0, 0.25)];
const PRIOR_SHARE: f64 = 0.02;

/// A mixture of bells on the charts of the priors, and a little of the priors themselves.
pub struct Guide {
    charts: Vec<Chart>,
    /// Each with the logarithm of its share. The priors have the rest.
    bells: Vec<(f64, Bell)>,
    log_prior_share: f64,
}

fn point_at(landscape: &Landscape, places: &[f64]) -> Vec<f64> {
    places.iter().enumerate().map(|(axis, &place)| landscape.coordinate(axis, place)).collect()
}

/// The first descent is to the posterior's own peak, from the best fit. Of the others, one in four starts
/// from its draw of the priors, and so owes nothing to the search for the optimum.
fn descent(
    landscape: &Landscape,
    ends: &[&Found],
    number: usize,
    stream: Stream,
) -> Result<Option<Peak>, Halt> {
    let mut generator = stream.generator(number);
    let draw = |chart: Chart| if number == 0 { 0.0 } else { chart.draw(&mut generator) };
    let pull: Vec<f64> = Chart::of(landscape.priors).into_iter().map(draw).collect();
    let landscape = Landscape { pull: Some(&pull), ..*landscape };

    let start = if number % 4 == 3 || ends.is_empty() {
        point_at(&landscape, &pull)
    } else {
        let chosen = if number == 0 { 0 } else { generator.random_range(0..ends.len()) };
        landscape.point(&ends[chosen].row)
    };
    Peak::find(&landscape, start, ROUNDS[0])
}

/// Where the descents end, without those that repeat another or are far below the best.
fn peaks(landscape: &Landscape, ends: &[Found], descents: usize, stream: Stream) -> Result<Vec<Peak>, Halt> {
    let ends: Vec<&Found> =
        ends.iter().take(MOST_ENDS).filter(|end| end.loss < ends[0].loss + RELEVANT).collect();
    let found =
        (0..descents).into_par_iter().with_max_len(1).map(|number| descent(landscape, &ends, number, stream));
    let mut found: Vec<Peak> = found.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect();
    found.sort_by(|a, b| b.log_height.total_cmp(&a.log_height));

    let deepest = RELEVANT + landscape.priors.len() as f64;
    let mut peaks: Vec<Peak> = Vec::new();
    for peak in found {
        if !peaks.iter().any(|higher| higher.covers(&peak) || higher.log_height > peak.log_height + deepest) {
            peaks.push(peak);
        }
    }
    Ok(peaks)
}

/// Bells about the ends of some descents, and then wherever they are needed.
fn pool(landscape: &Landscape, ends: &[Found], most_bells: usize, stream: Stream) -> Result<Pool, Halt> {
    let bell_near = |places: &Vec<f64>| {
        let landscape = Landscape { pull: Some(places), ..*landscape };
        let peak = Peak::find(&landscape, point_at(&landscape, places), ROUNDS[1])?;
        peak.map(|peak| peak.tried_bell(&landscape)).transpose()
    };

    let (mut pool, drawing) = (Pool::default(), stream.branch(1));
    for peak in peaks(landscape, ends, DESCENTS, stream.branch(0))? {
        pool.add(landscape, peak.tried_bell(landscape)?, drawing)?;
    }
    for _ in (pool.bells.len()..most_bells).step_by(AT_A_TIME) {
        if pool.efficiency() > GOOD_ENOUGH {
            break;
        }
        let bells: Vec<_> =
            pool.neediest(AT_A_TIME).par_iter().map(bell_near).collect::<Result<_, Halt>>()?;
        for bell in bells.into_iter().flatten() {
            pool.add(landscape, bell, drawing)?;
        }
    }
    Ok(pool)
}

impl Guide {
    /// `landscape` has the priors of the posterior, and `ends` are good fits, best first.
    pub fn new(landscape: &Landscape, ends: &[Found], stream: Stream) -> Result<Self, Halt> {
        let sharp = pool(landscape, ends, MOST_BELLS[0], stream.branch(0))?;
        if sharp.bells.len() <= FEW_BELLS {
            return Ok(Self::of(landscape, sharp.shared()));
        }
        let soft =
            pool(&Landscape { temperature: SOFT, ..*landscape }, ends, MOST_BELLS[1], stream.branch(1))?;
        Ok(Self::of(landscape, sharp.shared().into_iter().chain(soft.shared()).collect()))
    }

    /// For a model that is slow: the bells of a few descents, with no more simulated.
    pub fn sparing(landscape: &Landscape, ends: &[Found], stream: Stream) -> Result<Self, Halt> {
        let peaks = peaks(landscape, ends, SPARING_DESCENTS, stream)?;
        let bells =
            peaks.iter().flat_map(|peak| LAYERS.map(|(width, share)| (share, peak.bell.widened(width))));
        Ok(Self::of(landscape, bells.collect()))
    }

    /// The shares need not sum to 1.
    fn of(landscape: &Landscape, bells: Vec<(f64, Bell)>) -> Self {
        let prior_share = if bells.is_empty() { 1.0 } else { PRIOR_SHARE };
        let scale = (1.0 - prior_share) / bells.iter().map(|(share, _)| share).sum::<f64>();
        Self {
            charts: Chart::of(landscape.priors),
            bells: bells.into_iter().map(|(share, bell)| ((scale * share).ln(), bell)).collect(),
            log_prior_share: prior_share.ln(),
        }
    }

    pub(crate) fn sample(&self, generator: &mut impl RngExt) -> Vec<f64> {
        let mut left: f64 = generator.random();
        for (log_share, bell) in &self.bells {
            left -= log_share.exp();
            if left < 0.0 {
                return bell.sample(generator);
            }
        }
        self.charts.iter().map(|chart| chart.draw(generator)).collect()
    }

    /// At places within the ranges.
    pub(crate) fn log_density(&self, places: &[f64]) -> f64 {
        let mut gaps = Vec::with_capacity(places.len());
        let logs = self.bells.iter().map(|(log_share, bell)| log_share + bell.log_density(places, &mut gaps));
        logs.fold(self.log_prior_share + Chart::log_density(&self.charts, places), add_logs)
    }
}
