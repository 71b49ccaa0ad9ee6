//! The mean of some responses given some parameters, by least squares on linear splines.
//!
//! Several bases are tried, from a plane up, and each response takes the one that a penalty on the
//! number of terms favours. Knots are at the parameters' quantiles.

use nalgebra::DMatrix;
use rayon::prelude::*;

use crate::summary::{mean, variance};

/// A larger group gets a curve for each parameter, but no products of them.
pub const MOST_INTERACTING: usize = 20;
/// For each term. AIC has 2, which lets in so much noise that the value of information is overstated.
const PENALTY: f64 = 3.0;
const DRAWS_PER_TERM: usize = 10;
/// The most pieces of a curve. Coarser ones take every second knot, every fourth and so on.
const FINEST: usize = 32;
const MOST_GRID_POINTS: usize = 300;
/// Keeps the equations solvable where terms overlap, as the curves of two parameters do in their means.
const RIDGE: f64 = 1e-9;

/// One parameter's values, standardised, with the piece of the finest curve that each falls in.
struct Axis {
    values: Vec<f64>,
    knots: Vec<f64>,
    pieces: Vec<u8>,
}

impl Axis {
    fn new(values: &[f64]) -> Self {
        let (centre, spread) = (mean(values), variance(values).sqrt().max(f64::MIN_POSITIVE));
        let values: Vec<f64> = values.iter().map(|value| (value - centre) / spread).collect();
        let mut sorted = values.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let knots: Vec<f64> = (0..=FINEST).map(|knot| sorted[knot * (sorted.len() - 1) / FINEST]).collect();
        let pieces =
            values.iter().map(|value| knots[1..FINEST].partition_point(|knot| knot <= value) as u8).collect();
        Self { values, knots, pieces }
    }

    /// The two knots around a draw on a curve of so many pieces, with the weight of each.
    fn weights(&self, draw: usize, pieces: usize) -> [(usize, f64); 2] {
        let stride = FINEST / pieces;
        let piece = usize::from(self.pieces[draw]) / stride;
        let (low, high) = (self.knots[piece * stride], self.knots[(piece + 1) * stride]);
        let share = if high > low { (self.values[draw] - low) / (high - low) } else { 1.0 };
        [(piece, 1.0 - share), (piece + 1, share)]
    }
}

#[derive(Clone, Copy)]
enum Basis {
    /// A curve of so many pieces for each parameter, and perhaps the product of each pair.
    Additive { pieces: usize, pairs: bool },
    /// A surface over a grid with so many pieces to a side.
    Grid { pieces: usize },
}

impl Basis {
    fn candidates(axes: usize) -> Vec<Self> {
        let mut all = Vec::new();
        for pieces in [1, 2, 4, 8, 16, FINEST] {
            if axes == 1 || pieces <= 8 {
                all.push(Self::Additive { pieces, pairs: false });
            }
            if (2..=MOST_INTERACTING).contains(&axes) && [1, 4].contains(&pieces) {
                all.push(Self::Additive { pieces, pairs: true });
            }
            if (2..=8).contains(&axes) && (Self::Grid { pieces }).size(axes) <= MOST_GRID_POINTS {
                all.push(Self::Grid { pieces });
            }
        }
        all
    }

    fn size(self, axes: usize) -> usize {
        match self {
            Self::Additive { pieces, pairs } => {
                axes * (pieces + 1) + usize::from(pairs) * axes * (axes - 1) / 2
            }
            Self::Grid { pieces } => (pieces + 1).saturating_pow(axes as u32),
        }
    }

    /// The terms that are not repeats of the mean.
    fn freedom(self, axes: usize) -> usize {
        self.size(axes) - if matches!(self, Self::Additive { .. }) { axes - 1 } else { 0 }
    }

    /// The terms that are not 0 in one draw, by their numbers.
    fn terms(self, axes: &[Axis], draw: usize, terms: &mut Vec<(usize, f64)>) {
        terms.clear();
        match self {
            Self::Additive { pieces, pairs } => {
                for (number, axis) in axes.iter().enumerate() {
                    terms.extend(
                        axis.weights(draw, pieces)
                            .map(|(knot, weight)| (number * (pieces + 1) + knot, weight)),
                    );
                }
                let mut next = axes.len() * (pieces + 1);
                for (number, first) in axes.iter().enumerate().filter(|_| pairs) {
                    for second in &axes[..number] {
                        terms.push((next, first.values[draw] * second.values[draw]));
                        next += 1;
                    }
                }
            }
            Self::Grid { pieces } => {
                terms.push((0, 1.0));
                for axis in axes {
                    let [low, high] = axis.weights(draw, pieces);
                    for at in 0..terms.len() {
                        let (point, weight) = terms[at];
                        terms[at] = (point * (pieces + 1) + low.0, weight * low.1);
                        terms.push((point * (pieces + 1) + high.0, weight * high.1));
                    }
                }
            }
        }
    }
}

/// One basis fitted to every response.
struct Fit {
    basis: Basis,
    /// By term, then response.
    coefficients: DMatrix<f64>,
    /// The sum of squares that it explains in each response.
    explained: Vec<f64>,
}

impl Fit {
    /// `centred` has a column for each draw.
    fn new(basis: Basis, axes: &[Axis], centred: &DMatrix<f64>) -> Option<Self> {
        let (size, responses) = (basis.size(axes.len()), centred.nrows());
        let (mut products, mut sides, mut terms) =
            (vec![0.0; size * size], vec![0.0; size * responses], Vec::new());
        for (draw, values) in centred.as_slice().chunks(responses).enumerate() {
            basis.terms(axes, draw, &mut terms);
            for (at, &(term, weight)) in terms.iter().enumerate() {
                let row = &mut products[term * size..][..size];
                terms[..=at].iter().for_each(|&(other, by)| row[other] += weight * by);
                let side = &mut sides[term * responses..][..responses];
                side.iter_mut().zip(values).for_each(|(side, value)| *side += weight * value);
            }
        }

        let ridge = RIDGE * centred.ncols() as f64 / size as f64;
        let whole =
            |a: usize, b: usize| products[a * size + b] + if a == b { ridge } else { products[b * size + a] };
        let sides = DMatrix::from_row_slice(size, responses, &sides);
        let coefficients = DMatrix::from_fn(size, size, whole).cholesky()?.solve(&sides);
        let explained = (0..responses)
            .map(|response| coefficients.column(response).dot(&sides.column(response)))
            .collect();
        Some(Self { basis, coefficients, explained })
    }
}

/// Each response's fitted value in every draw.
pub(super) fn fitted(parameters: &[&[f64]], responses: &[&[f64]]) -> Vec<Vec<f64>> {
    let (axes, draws): (Vec<Axis>, _) =
        (parameters.iter().map(|values| Axis::new(values)).collect(), responses[0].len());
    let means: Vec<f64> = responses.iter().map(|values| mean(values)).collect();
    let centred = DMatrix::from_fn(responses.len(), draws, |response, draw| {
        responses[response][draw] - means[response]
    });

    let mut candidates = Basis::candidates(axes.len());
    let plane = candidates[0].size(axes.len());
    candidates.retain(|basis| basis.size(axes.len()) <= plane.max(draws / DRAWS_PER_TERM));
    let fits: Vec<Fit> =
        candidates.par_iter().filter_map(|&basis| Fit::new(basis, &axes, &centred)).collect();

    let score = |fit: &Fit, response: usize, total: f64| {
        let left = (total - fit.explained[response]).max(1e-12 * total);
        draws as f64 * left.ln() + PENALTY * fit.basis.freedom(axes.len()) as f64
    };
    let mut chosen = Vec::new();
    for response in 0..responses.len() {
        let total = centred.row(response).norm_squared();
        let by_score = |a: &usize, b: &usize| {
            score(&fits[*a], response, total).total_cmp(&score(&fits[*b], response, total))
        };
        chosen.push((0..fits.len()).min_by(by_score));
    }

    let (mut fitted, mut terms): (Vec<Vec<f64>>, _) =
        (means.iter().map(|&mean| vec![mean; draws]).collect(), Vec::new());
    for (number, fit) in fits.iter().enumerate() {
        let mut own: Vec<_> =
            fitted.iter_mut().enumerate().filter(|(response, _)| chosen[*response] == Some(number)).collect();
        for draw in 0..if own.is_empty() { 0 } else { draws } {
            fit.basis.terms(&axes, draw, &mut terms);
            for (response, values) in &mut own {
                values[draw] += terms
                    .iter()
                    .map(|&(term, weight)| weight * fit.coefficients[(term, *response)])
                    .sum::<f64>();
            }
        }
    }
    fitted
}
