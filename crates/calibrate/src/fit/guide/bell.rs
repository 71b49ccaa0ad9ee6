//! A density shaped much like a normal, but lopsided, with heavier tails, and cut to the ranges.
//!
//! Each axis in turn is logistic about its mode given those before, with a scale for each side (Geweke 1989,
//! Econometrica 57: 1317). It is cut to its range by itself, so no draw is lost and the density is exact.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::Open01;

use crate::prior::Chart;

/// The logistic of this scale is the nearest to a standard normal.
const LOGISTIC_SCALE: f64 = 0.6;
/// In scales. A range that ends further off than this cuts away nothing that matters.
const UNCUT: f64 = 20.0;
/// No draw is further from its bell than this many scales, and this many more for each axis.
const FARTHEST: [f64; 2] = [25.0, 2.5];

#[derive(Clone)]
struct Axis {
    number: usize,
    centre: f64,
    edge: f64,
    /// Below the mode, and above it.
    scales: [f64; 2],
    /// How its mode moves with each axis before it.
    slopes: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Bell(Vec<Axis>);

/// An axis of a bell, by its turn, and 0 for the side below the mode or 1 for that above.
pub(super) type Side = (usize, usize);

impl Axis {
    /// Given the gaps of the axes before it from their centres. It is kept within the range, since far
    /// outside there would be no weight left to draw from.
    fn mode(&self, gaps: &[f64]) -> f64 {
        let shift: f64 = self.slopes.iter().zip(gaps).map(|(slope, gap)| slope * gap).sum();
        (self.centre + shift).clamp(-self.edge, self.edge)
    }

    /// How many scales a place is from the mode.
    fn away(&self, place: f64, mode: f64) -> f64 {
        (place - mode).abs() / self.scales[usize::from(place > mode)]
    }

    /// The area within the range, on each side, under a curve that is 1/4 high at the mode.
    fn areas(&self, mode: f64) -> [f64; 2] {
        let area = |scale: f64, room: f64| {
            let beyond = if room > UNCUT * scale { 0.0 } else { 1.0 / (1.0 + (room / scale).exp()) };
            scale * (0.5 - beyond)
        };
        [area(self.scales[0], self.edge + mode), area(self.scales[1], self.edge - mode)]
    }
}

impl Bell {
    /// `None` if the precision is not positive definite.
    pub fn new(charts: &[Chart], centre: &[f64], precision: &DMatrix<f64>) -> Option<Self> {
        // The axes that their ranges cut most go first, so that the others follow where they land.
        let covariance = precision.clone().cholesky()?.inverse();
        let room =
            |axis: usize| (charts[axis].reach() - centre[axis].abs()) / covariance[(axis, axis)].sqrt();
        let mut order: Vec<usize> = (0..centre.len()).collect();
        order.sort_by(|&a, &b| room(b).total_cmp(&room(a)));

        // In this factor each column ties one axis to those after it, so the order is read backwards.
        let root = precision.select_rows(&order).select_columns(&order).cholesky()?.l();
        let axis = |(at, &number): (usize, &usize)| Axis {
            number,
            centre: centre[number],
            edge: charts[number].edge(),
            scales: [LOGISTIC_SCALE / root[(at, at)]; 2],
            slopes: (at + 1..order.len()).rev().map(|before| -root[(before, at)] / root[(at, at)]).collect(),
        };
        Some(Self(order.iter().enumerate().rev().map(axis).collect()))
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> + use<> {
        (0..self.0.len()).flat_map(|turn| [(turn, 0), (turn, 1)])
    }

    pub fn stretch(&mut self, (turn, side): Side, by: f64) {
        self.0[turn].scales[side] *= by;
    }

    pub fn widened(&self, by: f64) -> Self {
        let mut wide = self.clone();
        self.sides().for_each(|side| wide.stretch(side, by));
        wide
    }

    /// Places each axis in turn, given its turn and its mode.
    fn walk(&self, mut choose: impl FnMut(usize, &Axis, f64) -> f64) -> Vec<f64> {
        let (mut places, mut gaps) = (vec![0.0; self.0.len()], Vec::with_capacity(self.0.len()));
        for (turn, axis) in self.0.iter().enumerate() {
            places[axis.number] = choose(turn, axis, axis.mode(&gaps)).clamp(-axis.edge, axis.edge);
            gaps.push(places[axis.number] - axis.centre);
        }
        places
    }

    /// So many standard deviations out on one side, or at the end of the range, with the later axes following.
    pub fn along(&self, (moved, side): Side, sds: f64) -> Vec<f64> {
        let shift = [-sds, sds][side] * self.0[moved].scales[side] / LOGISTIC_SCALE;
        self.walk(|turn, _, mode| if turn == moved { mode + shift } else { mode })
    }

    pub fn sample(&self, generator: &mut impl RngExt) -> Vec<f64> {
        self.walk(|_, axis, mode| {
            let [below, above] = axis.areas(mode);
            let area = (below + above) * generator.sample::<f64, _>(Open01) - below;
            let scale = axis.scales[usize::from(area > 0.0)];
            mode + 2.0 * scale * (2.0 * area / scale).atanh()
        })
    }

    /// The log density at places within the ranges. `gaps` is room to work in.
    pub fn log_density(&self, places: &[f64], gaps: &mut Vec<f64>) -> f64 {
        gaps.clear();
        gaps.extend(self.0.iter().map(|axis| places[axis.number] - axis.centre));
        // The last axes are the thinnest, so they soon show that a place is far off.
        let mut distance = 0.0;
        for axis in self.0.iter().rev() {
            distance += axis.away(places[axis.number], axis.mode(gaps));
            if distance > FARTHEST[0] + FARTHEST[1] * places.len() as f64 {
                return f64::NEG_INFINITY;
            }
        }

        let (mut divisor, mut log_divisor) = (1.0, 0.0);
        for axis in &self.0 {
            let mode = axis.mode(gaps);
            let [below, above] = axis.areas(mode);
            divisor *= (1.0 + (-axis.away(places[axis.number], mode)).exp()).powi(2) * (below + above);
            if !(1e-200..1e200).contains(&divisor) {
                log_divisor += std::mem::replace(&mut divisor, 1.0).ln();
            }
        }
        -distance - divisor.ln() - log_divisor
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stream;

    #[test]
    fn the_density_sums_to_one_and_is_that_of_the_draws() {
        let precision = DMatrix::from_row_slice(2, 2, &[9.0, -5.0, -5.0, 4.0]);
        let mut bell = Bell::new(&[Chart::Flat; 2], &[1.0, -1.5], &precision).unwrap();
        bell.stretch((0, 1), 0.3);
        bell.stretch((1, 0), 2.0);

        let (edge, cells) = (Chart::Flat.edge(), 400);
        let middle = |cell: i32| edge * (f64::from(2 * cell + 1) / f64::from(cells) - 1.0);
        let (mut total, mut product) = (0.0, 0.0);
        for (x, y) in (0..cells * cells).map(|cell| (middle(cell / cells), middle(cell % cells))) {
            let weight =
                bell.log_density(&[x, y], &mut Vec::new()).exp() * (2.0 * edge / f64::from(cells)).powi(2);
            (total, product) = (total + weight, product + weight * x * y);
        }
        assert!((total - 1.0).abs() < 1e-3, "{total}");

        let mut generator = Stream::new(1).generator(0);
        let drawn: f64 = (0..40_000).map(|_| bell.sample(&mut generator).iter().product::<f64>()).sum();
        assert!((drawn / 40_000.0 - product).abs() < 0.015, "{drawn} {product}");
    }
}
