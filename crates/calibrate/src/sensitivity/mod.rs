//! Which inputs matter to an outcome.

mod monotone;
pub mod morris;
mod prcc;
pub mod sobol;

use rand::RngExt;
use rayon::prelude::*;

pub use prcc::{Coefficient, Prcc, PrccError, is_constant};

use crate::Stream;
use crate::summary::Summary;

const RESAMPLES: usize = 500;

/// An estimate with its 95% interval.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub lower: f64,
    pub upper: f64,
}

/// Statistics of some blocks of draws, with percentile intervals from resampling whole blocks.
fn bootstrap<B: Sync>(
    blocks: &[B],
    stream: Stream,
    statistics: impl Fn(&[&B]) -> Vec<f64> + Sync,
) -> Vec<Estimate> {
    let resample = |number| {
        let mut generator = stream.generator(number);
        statistics(
            &blocks.iter().map(|_| &blocks[generator.random_range(0..blocks.len())]).collect::<Vec<_>>(),
        )
    };
    let resampled: Vec<Vec<f64>> = (0..RESAMPLES).into_par_iter().map(resample).collect();
    let estimate = |(at, value)| {
        let Summary { lower, upper, .. } = Summary::of(resampled.iter().map(|statistics| statistics[at]));
        Estimate { value, lower, upper }
    };
    statistics(&blocks.iter().collect::<Vec<_>>()).into_iter().enumerate().map(estimate).collect()
}
