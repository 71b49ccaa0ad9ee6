//! Which quantiles each draw gets. Draw i depends only on the seed, i and the number of draws.

use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::Open01;
use rayon::prelude::*;

/// A family of random generators, numbered so that any one can be made without the others.
#[derive(Clone, Copy, Debug)]
pub struct Stream(u64);

impl Stream {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    /// An unrelated family.
    pub fn branch(self, number: u64) -> Self {
        // Seeding mixes its input well, so neighbouring seeds and numbers share nothing.
        let mixed = Xoshiro256PlusPlus::seed_from_u64(self.0).next_u64();
        Self(Xoshiro256PlusPlus::seed_from_u64(mixed ^ number).next_u64())
    }

    /// A named generator, unlike `StdRng`, gives the same numbers in every release of `rand`.
    pub(crate) fn generator(self, number: usize) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.branch(number as u64).0)
    }

    /// Independent numbers strictly between 0 and 1.
    pub fn uniforms(self, number: usize, count: usize) -> Vec<f64> {
        let mut generator = self.generator(number);
        (0..count).map(|_| generator.sample(Open01)).collect()
    }
}

/// A Latin hypercube: in each column, each of `draws` equal strata holds exactly one draw.
pub struct Design {
    /// By column, then by draw.
    strata: Vec<Vec<u32>>,
    jitter: Stream,
}

impl Design {
    pub fn latin_hypercube(draws: usize, columns: usize, seed: u64) -> Self {
        let stream = Stream::new(seed);
        let shuffled = |column| {
            let mut strata: Vec<u32> = (0..draws as u32).collect();
            strata.shuffle(&mut stream.branch(1).generator(column));
            strata
        };
        Self { strata: (0..columns).into_par_iter().map(shuffled).collect(), jitter: stream.branch(2) }
    }

    pub fn quantiles(&self, draw: usize) -> Vec<f64> {
        let place = |(within, strata): (f64, &Vec<u32>)| {
            ((f64::from(strata[draw]) + within) / strata.len() as f64).min(1.0f64.next_down())
        };
        self.jitter.uniforms(draw, self.strata.len()).into_iter().zip(&self.strata).map(place).collect()
    }
}
