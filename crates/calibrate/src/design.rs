//! Which quantiles each draw gets. Draw i depends only on the seed, i and the number of draws.

use nalgebra::DMatrix;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::Open01;
use rayon::prelude::*;
use statrs::distribution::{ContinuousCDF, Normal};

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

#[doc(hidden)]
impl Design {
    /// Reorders some columns so that these pairs have these rank correlations, and the other pairs
    /// among them none (Iman and Conover 1982, Commun. Stat. B 11: 311). Each column keeps its strata.
    /// `None` if the correlations cannot all hold.
    pub fn correlated(mut self, pairs: &[([usize; 2], f64)]) -> Option<Self> {
        let mut columns: Vec<usize> = pairs.iter().flat_map(|pair| pair.0).collect();
        columns.sort_unstable();
        columns.dedup();
        let Some(draws) = columns.first().map(|&column| self.strata[column].len()) else { return Some(self) };

        let mut wanted = DMatrix::identity(columns.len(), columns.len());
        for (pair, rank) in pairs {
            let [a, b] = pair.map(|column| columns.partition_point(|&other| other < column));
            // Normal scores with this correlation have ranks with the one asked for.
            wanted[(a, b)] = 2.0 * (std::f64::consts::FRAC_PI_6 * rank).sin();
            wanted[(b, a)] = wanted[(a, b)];
        }
        let wanted = wanted.cholesky()?.l();

        let score = |row: usize, draw: usize| {
            Normal::standard()
                .inverse_cdf((f64::from(self.strata[columns[row]][draw]) + 1.0) / (draws as f64 + 1.0))
        };
        let mut scores = DMatrix::from_fn(columns.len(), draws, score);
        if draws > columns.len() + 1
            && let Some(by_chance) = (&scores * scores.transpose()).cholesky()
        {
            scores = by_chance.l().solve_lower_triangular_unchecked(&scores);
        }
        let scores = wanted * scores;
        for (row, &column) in columns.iter().enumerate() {
            let mut order: Vec<usize> = (0..draws).collect();
            order.sort_by(|&a, &b| scores[(row, a)].total_cmp(&scores[(row, b)]));
            (0..).zip(order).for_each(|(stratum, draw)| self.strata[column][draw] = stratum);
        }
        Some(self)
    }
}

#[cfg(test)]
mod tests {
    use rand_distr::{Binomial, Gamma, Poisson, StandardNormal};

    use super::*;

    /// A seed must give the same draws in every release, and `rand` may change any of these methods in
    /// a minor version. If this fails after an update, keep the old method; do not change the numbers.
    #[test]
    fn every_kind_of_random_number_that_is_used_is_pinned() {
        let mut generator = Stream::new(1).generator(0);
        let mut order = [0, 1, 2, 3, 4, 5, 6, 7];
        order.shuffle(&mut generator);
        let flips: Vec<bool> = (0..6).map(|_| generator.random_bool(0.4)).collect();
        let whole = [
            u64::from(generator.next_u32()),
            generator.random_range(1..1000_usize) as u64,
            generator.sample(Binomial::new(10, 0.3).unwrap()),
            generator.sample(Binomial::new(5000, 0.3).unwrap()),
        ];
        let real: [f64; 8] = [
            generator.sample(Open01),
            generator.random(),
            generator.random_range(-1.0..1.0),
            generator.sample(StandardNormal),
            generator.sample(Gamma::new(0.5, 2.0).unwrap()),
            generator.sample(Gamma::new(5.0, 0.2).unwrap()),
            generator.sample(Poisson::new(3.0).unwrap()),
            generator.sample(Poisson::new(300.0).unwrap()),
        ];
        assert_eq!(order, [6, 4, 2, 1, 7, 5, 0, 3]);
        assert_eq!(flips, [false, false, false, true, true, false]);
        assert_eq!(whole, [1_339_325_606, 854, 4, 1486]);
        let pinned = [
            0.331713444067,
            0.383009959494,
            0.040388705794,
            -0.932435885668,
            0.009653258805,
            1.45902071641,
            3.0,
            332.0,
        ];
        assert!(real.iter().zip(pinned).all(|(found, pinned)| (found - pinned).abs() < 1e-11), "{real:?}");
    }
}
