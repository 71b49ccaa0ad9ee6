//! Morris's elementary effects (Morris 1991, Technometrics 33: 161; μ* from Campolongo et al. 2007).
//!
//! A block is a trajectory of `inputs + 1` draws, each moving one more input by half its levels.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::{Estimate, bootstrap};
use crate::Stream;
use crate::summary::{mean, variance};

const LEVELS: usize = 4;
/// One move, as a share of the way from the lowest level to the highest.
const MOVE: f64 = LEVELS as f64 / (2.0 * (LEVELS - 1) as f64);

pub fn block_size(inputs: usize) -> usize {
    inputs + 1
}

/// Each input's first level, and the order in which the inputs move.
fn trajectory(inputs: usize, block: usize, stream: Stream) -> (Vec<usize>, Vec<usize>) {
    let mut generator = stream.generator(block);
    let levels = (0..inputs).map(|_| generator.random_range(0..LEVELS)).collect();
    let mut order: Vec<usize> = (0..inputs).collect();
    order.shuffle(&mut generator);
    (levels, order)
}

/// The quantiles of one draw, counted through all the blocks. Levels are the middles of equal
/// slices of probability, so they exist for priors with no ends.
pub fn quantiles(inputs: usize, draw: usize, stream: Stream) -> Vec<f64> {
    let (mut levels, order) = trajectory(inputs, draw / block_size(inputs), stream);
    order[..draw % block_size(inputs)]
        .iter()
        .for_each(|&input| levels[input] = (levels[input] + LEVELS / 2) % LEVELS);
    levels.into_iter().map(|level| (level as f64 + 0.5) / LEVELS as f64).collect()
}

#[derive(Clone, Copy, Debug)]
pub struct Effect {
    pub mu: f64,
    pub mu_star: Estimate,
    pub sigma: f64,
}

/// The effects of each input, from the numbers and outcomes of two or more whole blocks. `design`
/// is the stream that made them.
pub fn effects(blocks: &[(usize, Vec<f64>)], design: Stream, resampling: Stream) -> Vec<Effect> {
    let inputs = blocks[0].1.len() - 1;
    let elementary = |(block, outcomes): &(usize, Vec<f64>)| {
        let (levels, order) = trajectory(inputs, *block, design);
        let mut effects = vec![0.0; inputs];
        for (&input, pair) in order.iter().zip(outcomes.windows(2)) {
            effects[input] = (pair[1] - pair[0]) / if levels[input] < LEVELS / 2 { MOVE } else { -MOVE };
        }
        effects
    };
    let all: Vec<Vec<f64>> = blocks.iter().map(elementary).collect();
    let sizes = bootstrap(&all, resampling, |blocks| {
        (0..inputs)
            .map(|input| blocks.iter().map(|block| block[input].abs()).sum::<f64>() / blocks.len() as f64)
            .collect()
    });
    let effect = |(input, mu_star)| {
        let own: Vec<f64> = all.iter().map(|block| block[input]).collect();
        Effect { mu: mean(&own), mu_star, sigma: variance(&own).sqrt() }
    };
    sizes.into_iter().enumerate().map(effect).collect()
}
