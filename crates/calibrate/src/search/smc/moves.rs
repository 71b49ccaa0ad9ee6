//! The proposals of the Metropolis moves, and which kind to try next.

use nalgebra::{DMatrix, DVector};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::Particle;
use crate::fit::Guide;
use crate::prior::Chart;

const AIMED_ACCEPTANCE: f64 = 0.25;
/// The share of differences that are added at full length.
const LEAPS: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) enum Kind<'a> {
    /// A new draw from the guide.
    Fresh(&'a Guide),
    /// Crank-Nicolson about the normal fitted to the population (Cotter et al. 2013), which suits one hill.
    Hill,
    /// The difference of two other particles is added (ter Braak 2006), now and then at full length, which
    /// jumps between hills.
    Difference,
    /// The same among quantiles, where a ridge across uniform priors is straight.
    QuantileDifference,
}

/// One kind of move, tuned as the sampler goes.
pub(super) struct Move<'a> {
    kind: Kind<'a>,
    reach: f64,
    /// How far its last sweep moved the parameter that it moved least, in that one's variances.
    gain: f64,
}

pub(super) struct Moves<'a> {
    all: Vec<Move<'a>>,
    sweeps: usize,
}

impl<'a> Moves<'a> {
    pub fn new(charts: &[Chart], guide: Option<&'a Guide>) -> Self {
        let share = (2.38 / (2.0 * charts.len() as f64).sqrt()).min(1.0);
        let mut kinds: Vec<_> = guide.map(|guide| (Kind::Fresh(guide), 1.0)).into_iter().collect();
        kinds.extend([(Kind::Hill, 0.7), (Kind::Difference, share)]);
        kinds.extend(charts.contains(&Chart::Score).then_some((Kind::QuantileDifference, share)));
        Self {
            all: kinds.into_iter().map(|(kind, reach)| Move { kind, reach, gain: 0.0 }).collect(),
            sweeps: 0,
        }
    }

    /// Every other sweep goes to each kind in turn, and the rest to the one that gained most.
    pub fn next(&mut self) -> &mut Move<'a> {
        let best = (0..self.all.len()).max_by(|&a, &b| self.all[a].gain.total_cmp(&self.all[b].gain));
        let in_turn = self.sweeps / 2 % self.all.len();
        let chosen = best.filter(|_| self.sweeps % 2 == 1).unwrap_or(in_turn);
        self.sweeps += 1;
        &mut self.all[chosen]
    }
}

/// The particles, with the normal that fits them.
pub(super) struct Population<'p> {
    particles: &'p [Particle],
    charts: &'p [Chart],
    centre: DVector<f64>,
    root: DMatrix<f64>,
    pub variances: DVector<f64>,
}

impl<'p> Population<'p> {
    pub fn new(particles: &'p [Particle], charts: &'p [Chart]) -> Self {
        let (count, size) = (particles.len(), charts.len());
        let mut gaps = DMatrix::from_fn(size, count, |axis, at| particles[at].places[axis]);
        let centre = gaps.column_mean();
        gaps.column_iter_mut().for_each(|mut gap| gap -= &centre);

        let mut covariance = &gaps * gaps.transpose() / count as f64;
        (0..size)
            .for_each(|axis| covariance[(axis, axis)] = covariance[(axis, axis)] * (1.0 + 1e-10) + 1e-24);
        let variances = covariance.diagonal();
        let root = covariance.cholesky().map_or_else(|| DMatrix::identity(size, size), |factors| factors.l());
        Self { particles, charts, centre, root, variances }
    }

    fn noise(&self, generator: &mut impl RngExt) -> DVector<f64> {
        DVector::from_fn(self.charts.len(), |_, _| generator.sample(StandardNormal))
    }

    /// Two others than this one, and the share of their difference to add.
    fn pair(&self, at: usize, reach: f64, generator: &mut impl RngExt) -> ([&'p Particle; 2], f64) {
        let count = self.particles.len();
        let pair = [(); 2].map(|()| &self.particles[(at + generator.random_range(1..count)) % count]);
        (pair, if generator.random_bool(LEAPS) { 1.0 } else { reach })
    }
}

/// Where a particle might go.
pub(super) struct Proposal {
    pub places: Vec<f64>,
    /// The log of how much likelier the way back is than the way there. `None` for a draw from the guide.
    pub log_return: Option<f64>,
}

impl Move<'_> {
    pub fn propose(&self, population: &Population, at: usize, generator: &mut impl RngExt) -> Proposal {
        let Population { particles, charts, centre, root, .. } = population;
        let (from, reach) = (&particles[at].places, self.reach);
        match self.kind {
            Kind::Fresh(guide) => Proposal { places: guide.sample(generator), log_return: None },
            Kind::Hill => {
                let old = root.solve_lower_triangular_unchecked(&(DVector::from_column_slice(from) - centre));
                let new = &old * (1.0 - reach * reach).sqrt() + population.noise(generator) * reach;
                let log_return = Some(0.5 * (new.norm_squared() - old.norm_squared()));
                Proposal { places: (centre + root * &new).data.into(), log_return }
            }
            Kind::Difference => {
                let ([a, b], share) = population.pair(at, reach, generator);
                // Without a jolt, copies of a few particles could reach only a few places.
                let mut places: Vec<f64> = (root * population.noise(generator) * (0.01 * reach)).data.into();
                for (axis, place) in places.iter_mut().enumerate() {
                    *place += from[axis] + share * (a.places[axis] - b.places[axis]);
                }
                Proposal { places, log_return: Some(0.0) }
            }
            Kind::QuantileDifference => {
                let ([a, b], share) = population.pair(at, reach, generator);
                let moved = |(axis, chart): (usize, &Chart)| {
                    let [from, a, b] =
                        [from, &a.places, &b.places].map(|places| chart.quantile(places[axis]));
                    chart.place(from + share * (a - b))
                };
                let places: Vec<f64> = charts.iter().enumerate().map(moved).collect();
                // Far out in a tail a quantile has lost its digits, and the way back cannot be known.
                let is_far = from.iter().chain(&places).any(|place| place.abs() > Chart::Score.reach());
                let stretch = Chart::log_density(charts, from) - Chart::log_density(charts, &places);
                let log_return = Some(if is_far { f64::NEG_INFINITY } else { stretch });
                Proposal { places, log_return }
            }
        }
    }

    pub fn learn(&mut self, acceptance: f64, gain: f64) {
        self.reach = (self.reach * (2.0 * (acceptance - AIMED_ACCEPTANCE)).exp()).clamp(1e-4, 1.0);
        self.gain = gain;
    }
}
