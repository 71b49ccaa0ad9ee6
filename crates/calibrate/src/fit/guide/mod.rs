//! A first guess at a posterior, from which sequential Monte Carlo has far less way to go than from the priors.
//!
//! Each peak of a survey gets a bell. More bells are then put wherever those so far fall furthest short
//! (Raftery and Bao 2010, Biometrics 66: 1162).

mod bell;
mod peak;
mod pool;
mod survey;

use rand::RngExt;
use rayon::prelude::*;

use self::bell::Bell;
use self::peak::Peak;
use self::pool::{Pool, add_logs};
use super::Landscape;
use crate::prior::Chart;
use crate::{Halt, Stream};
pub use survey::Survey;

/// Bells are added this many at a time, until their draws are worth this share of their number.
const AT_A_TIME: usize = 4;
const GOOD_ENOUGH: f64 = 0.6;
/// The most that are added: for the posterior itself, and for the softened one.
const MOST_ADDED: [usize; 2] = [12, 36];
/// A posterior that is not one hill, or takes more bells than this, may have thin arms that they miss.
/// So half of its guide is fitted with the likelihood raised to `SOFT`, which thickens them.
const FEW_BELLS: usize = 9;
const SOFT: f64 = 0.2;
/// A bell that has not been tried against the posterior has these widths, with these shares.
const LAYERS: [(f64, f64); 2] = [(1.0, 0.75), (2.0, 0.25)];
const PRIOR_SHARE: f64 = 0.02;

/// A mixture of bells on the charts of the priors, and a little of the priors themselves.
pub struct Guide {
    charts: Vec<Chart>,
    /// Each with the logarithm of its share. The priors have the rest.
    bells: Vec<(f64, Bell)>,
    log_prior_share: f64,
    /// Whether the posterior may well reach where the guide does not.
    pub(crate) is_doubtful: bool,
}

/// Bells about some peaks, and then wherever they are needed.
fn grown(landscape: &Landscape, peaks: &[Peak], most_added: usize, stream: Stream) -> Result<Pool, Halt> {
    let mut pool = Pool::default();
    let add = |pool: &mut Pool, peaks: &[Peak]| {
        let bells: Vec<_> =
            peaks.par_iter().map(|peak| peak.tried_bell(landscape)).collect::<Result<_, _>>()?;
        bells.into_iter().try_for_each(|bell| pool.add(landscape, bell, stream))
    };
    add(&mut pool, peaks)?;
    for _ in (0..most_added).step_by(AT_A_TIME) {
        if pool.efficiency() > GOOD_ENOUGH {
            break;
        }
        let needed = peaks_beside(landscape, &pool.neediest(AT_A_TIME))?;
        add(&mut pool, &needed)?;
    }
    Ok(pool)
}

fn peaks_beside(landscape: &Landscape, places: &[Vec<f64>]) -> Result<Vec<Peak>, Halt> {
    let peaks: Vec<_> =
        places.par_iter().map(|places| Peak::beside(landscape, places)).collect::<Result<_, _>>()?;
    Ok(peaks.into_iter().flatten().collect())
}

impl Guide {
    /// `landscape` is the one that was surveyed.
    pub fn new(landscape: &Landscape, survey: &Survey, stream: Stream) -> Result<Self, Halt> {
        let is_one_hill = survey.is_one_hill();
        let peaks = if is_one_hill { &survey.0[..survey.0.len().min(1)] } else { &survey.0 };
        let sharp = grown(landscape, peaks, MOST_ADDED[0], stream.branch(0))?;
        if is_one_hill && sharp.bells.len() <= FEW_BELLS {
            return Ok(Self::of(landscape, sharp.shared()));
        }

        let softened = Landscape { temperature: SOFT, ..*landscape };
        let centres: Vec<_> = survey.0.iter().map(|peak| peak.centre.as_slice().to_vec()).collect();
        let soft = grown(&softened, &peaks_beside(&softened, &centres)?, MOST_ADDED[1], stream.branch(1))?;
        let bells = sharp.shared().into_iter().chain(soft.shared()).collect();
        Ok(Self { is_doubtful: true, ..Self::of(landscape, bells) })
    }

    /// For a model that is slow: the survey's own bells, with no more simulated.
    pub fn sparing(landscape: &Landscape, survey: &Survey) -> Self {
        let layers = |peak: &Peak| LAYERS.map(|(width, share)| (share, peak.bell.widened(width)));
        Self::of(landscape, survey.0.iter().flat_map(layers).collect())
    }

    /// The shares need not sum to 1.
    fn of(landscape: &Landscape, bells: Vec<(f64, Bell)>) -> Self {
        let prior_share = if bells.is_empty() { 1.0 } else { PRIOR_SHARE };
        let scale = (1.0 - prior_share) / bells.iter().map(|(share, _)| share).sum::<f64>();
        Self {
            charts: Chart::of(landscape.priors),
            is_doubtful: bells.is_empty(),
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
