//! Sobol's first-order and total indices, by the design and estimators of Saltelli et al. 2010
//! (Comput. Phys. Commun. 181: 259).
//!
//! A block is `inputs + 2` draws: A, B, and then A with each input in turn taken from B.

use super::{Estimate, bootstrap};
use crate::Stream;
use crate::summary::{mean, variance};

pub fn block_size(inputs: usize) -> usize {
    inputs + 2
}

/// The quantiles of one draw, counted through all the blocks.
pub fn quantiles(inputs: usize, draw: usize, stream: Stream) -> Vec<f64> {
    let mut a = stream.uniforms(draw / block_size(inputs), 2 * inputs);
    let b = a.split_off(inputs);
    match draw % block_size(inputs) {
        0 => {}
        1 => return b,
        place => a[place - 2] = b[place - 2],
    }
    a
}

/// The first-order and the total index of each input, from the outcomes of two or more whole blocks.
pub fn indices(blocks: &[Vec<f64>], stream: Stream) -> Vec<[Estimate; 2]> {
    let estimates = bootstrap(blocks, stream, |blocks| {
        let plain: Vec<f64> = blocks.iter().flat_map(|block| [block[0], block[1]]).collect();
        let (centre, spread) = (mean(&plain), variance(&plain) * blocks.len() as f64);
        let mut sums = vec![0.0; 2 * (blocks[0].len() - 2)];
        for block in blocks {
            for ([first, total], mixed) in sums.as_chunks_mut().0.iter_mut().zip(&block[2..]) {
                // Centring changes no expected value, and keeps a large mean from adding noise.
                *first += (block[1] - centre) * (mixed - block[0]);
                *total += 0.5 * (mixed - block[0]).powi(2);
            }
        }
        sums.into_iter().map(|sum| sum / spread).collect()
    });
    estimates.as_chunks().0.to_vec()
}
