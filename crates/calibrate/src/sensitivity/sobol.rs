//! Sobol's first-order and total indices, by the design and estimators of Saltelli et al. 2010
//! (Comput. Phys. Commun. 181: 259).
//!
//! A block is `inputs + 2` draws: A, B, and then A with each input in turn taken from B.

use rand::Rng;

use super::{Estimate, bootstrap};
use crate::Stream;
use crate::summary::{mean, variance};

pub fn block_size(inputs: usize) -> usize {
    inputs + 2
}

/// A point of an Owen-scrambled Sobol sequence (Burley 2020, JCGT 9: 1). Past the library's limits
/// on points and axes, it is scrambled afresh.
fn point(number: usize, axes: usize, stream: Stream) -> Vec<f64> {
    const MOST_POINTS: usize = 1 << 16;
    const MOST_AXES: usize = sobol_burley::NUM_DIMENSIONS as usize;
    // The library's numbers have 23 bits, and the stream fills in the rest.
    const CELL: f64 = 1.0 / (1 << 23) as f64;
    let scrambles = stream.branch(u64::MAX - 1).branch((number / MOST_POINTS) as u64);
    let coordinate = |(axis, within): (usize, f64)| {
        let seed = scrambles.generator(axis / MOST_AXES).next_u32();
        let coarse = sobol_burley::sample((number % MOST_POINTS) as u32, (axis % MOST_AXES) as u32, seed);
        (f64::from(coarse) + CELL * within).min(1.0f64.next_down())
    };
    stream.uniforms(number, axes).into_iter().enumerate().map(coordinate).collect()
}

/// The quantiles of one draw, counted through all the blocks.
pub fn quantiles(inputs: usize, draw: usize, stream: Stream) -> Vec<f64> {
    let mut a = point(draw / block_size(inputs), 2 * inputs, stream);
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
