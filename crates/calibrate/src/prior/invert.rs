//! Quantiles of cut Beta and Gamma distributions.
//!
//! statrs's own inverses fail at small shapes, so its CDFs are inverted here. The search is in
//! s = log x (Gamma) or logit x (Beta), on the logarithm of the nearer tail. That is concave and
//! nearly straight however small the shape, so Halley's method needs two or three steps. Between
//! knots, a series through a few such answers gives all the others.

use statrs::function::beta::{checked_beta_reg, ln_beta};
use statrs::function::gamma::{checked_gamma_lr, checked_gamma_ur, ln_gamma};

use super::interpolate::Pieces;

/// Past this shape, statrs's series are slow or stop short, and the density is integrated instead.
const LARGE_SHAPE: f64 = 5_000.0;
/// In s, the edge of what a double can tell from 0.
const FARTHEST: f64 = 700.0;
const KNOTS: usize = 64;

#[derive(Clone, Copy, Debug)]
pub(super) enum Shape {
    Beta(f64, f64),
    /// Shape and rate.
    Gamma(f64, f64),
}

fn logistic(s: f64) -> f64 {
    1.0 / (1.0 + (-s).exp())
}

fn sides(u: f64) -> [f64; 2] {
    [u, 1.0 - u]
}

impl Shape {
    fn search_scale(self, x: f64) -> f64 {
        match self {
            Self::Beta(..) => x.ln() - (-x).ln_1p(),
            Self::Gamma(_, rate) => (x * rate).ln(),
        }
        .clamp(-FARTHEST, FARTHEST)
    }

    fn value_at(self, s: f64) -> f64 {
        match self {
            Self::Beta(..) => logistic(s),
            Self::Gamma(_, rate) => s.exp() / rate,
        }
    }

    /// The logarithm of the density in s, up to a constant, and its slope.
    fn log_density(self, s: f64) -> (f64, f64) {
        match self {
            Self::Beta(a, b) => (-a * (-s).exp().ln_1p() - b * s.exp().ln_1p(), a - (a + b) * logistic(s)),
            Self::Gamma(shape, _) => (shape * s - s.exp(), shape - s.exp()),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Inverse {
    shape: Shape,
    /// Turns `log_density` into the logarithm of the density.
    normaliser: f64,
    /// For a large shape, the stretch of s that holds all the weight.
    bulk: Option<[f64; 2]>,
    /// The lower and the upper tail at each end of the range.
    tails: [[f64; 2]; 2],
    /// s at evenly spaced quantiles, from one end to the other.
    knots: Vec<f64>,
    pieces: Pieces,
    tolerance: f64,
}

impl Inverse {
    pub fn new(shape: Shape, mean: f64, sd: f64, min: f64, max: f64) -> Option<Self> {
        let (smaller, larger) = match shape {
            Shape::Beta(a, b) => (a.min(b), a.max(b)),
            Shape::Gamma(shape, _) => (shape, shape),
        };
        if !(smaller > 1e-100 && larger < 1e100) {
            return None;
        }
        let bulk = (smaller > LARGE_SHAPE).then(|| {
            [(mean - 10.0 * sd).max(min), (mean + 10.0 * sd).min(max)].map(|x| shape.search_scale(x))
        });
        let normaliser = match shape {
            _ if bulk.is_some() => -shape.log_density(shape.search_scale(mean)).0,
            Shape::Beta(a, b) => -ln_beta(a, b),
            Shape::Gamma(shape, _) => -ln_gamma(shape),
        };
        let ends = bulk.unwrap_or([min, max].map(|x| shape.search_scale(x)));
        let tolerance = 1e-5 / smaller.sqrt().max(1.0);
        let (knots, pieces) = (Vec::new(), Pieces::new(KNOTS));
        let mut inverse = Self { shape, normaliser, bulk, tails: [[0.0; 2]; 2], knots, pieces, tolerance };
        inverse.tails = ends.map(|s| [false, true].map(|upper| inverse.tail(s, upper)));
        // Weight beyond what a double can hold still counts, and lands on the end itself.
        if bulk.is_none() && min == 0.0 {
            inverse.tails[0] = [0.0, 1.0];
        }
        if bulk.is_none() && matches!(shape, Shape::Beta(..)) && max == 1.0 {
            inverse.tails[1] = [1.0, 0.0];
        }
        let [low, high] = inverse.tails;
        if !(high[0] > low[0] || low[1] > high[1]) {
            return None;
        }
        let start = shape.search_scale(mean);
        let inner = (1..KNOTS).map(|knot| inverse.solve(sides(knot as f64 / KNOTS as f64), ends, start));
        inverse.knots = [ends[0]].into_iter().chain(inner).chain([ends[1]]).collect();
        Some(inverse)
    }

    fn density(&self, s: f64) -> f64 {
        (self.shape.log_density(s).0 + self.normaliser).exp()
    }

    fn tail(&self, s: f64, upper: bool) -> f64 {
        match (self.bulk, self.shape, upper) {
            (Some([_, high]), _, true) => self.integral(s, high),
            (Some([low, _]), _, false) => self.integral(low, s),
            // Near 1, x itself has lost its digits, so the other tail is worked out from 1 - x.
            (_, Shape::Beta(a, b), _) => {
                let near = if s > 0.0 {
                    checked_beta_reg(b, a, logistic(-s))
                } else {
                    checked_beta_reg(a, b, logistic(s))
                };
                near.map_or(f64::NAN, |near| if upper == (s > 0.0) { near } else { 1.0 - near })
            }
            (_, Shape::Gamma(shape, _), true) => checked_gamma_ur(shape, s.exp()).unwrap_or(f64::NAN),
            (_, Shape::Gamma(shape, _), false) => checked_gamma_lr(shape, s.exp()).unwrap_or(f64::NAN),
        }
    }

    /// Three-point Gauss-Legendre on each of 24 panels.
    fn integral(&self, from: f64, to: f64) -> f64 {
        const PANELS: usize = 24;
        let half = (to - from) / (2 * PANELS) as f64;
        let panel = |number: usize| {
            let (middle, reach) = (from + (2 * number + 1) as f64 * half, half * 0.6f64.sqrt());
            (8.0 * self.density(middle) + 5.0 * (self.density(middle - reach) + self.density(middle + reach)))
                / 9.0
        };
        half * (0..PANELS).map(panel).sum::<f64>()
    }

    /// Halley's method, which falls back on halving the bracket. `u` and `rest` are the shares below and above.
    fn solve(&self, [u, rest]: [f64; 2], [mut low, mut high]: [f64; 2], start: f64) -> f64 {
        let [below, above] = [0, 1].map(|side| rest * self.tails[0][side] + u * self.tails[1][side]);
        let (upper, wanted, sign) = if above < below { (true, above, -1.0) } else { (false, below, 1.0) };
        let mut s = start.max(low).min(high);
        for _ in 0..100 {
            let tail = self.tail(s, upper);
            let gap = (tail / wanted).ln();
            *(if sign * gap > 0.0 { &mut high } else { &mut low }) = s;
            let (log_density, bend) = self.shape.log_density(s);
            let slope = sign * (log_density + self.normaliser).exp() / tail;
            let newton = gap / slope;
            let step = newton / (1.0 - 0.5 * newton * (bend - slope)).clamp(0.5, 2.0);
            if step.abs() < self.tolerance {
                return s - step;
            }
            s = if low < s - step && s - step < high { s - step } else { 0.5 * (low + high) };
            if high - low < 1e-14 * s.abs().max(1.0) {
                break;
            }
        }
        s
    }

    /// s at a quantile, searched for between the knots on either side.
    fn search(&self, [u, rest]: [f64; 2]) -> f64 {
        let place = u * KNOTS as f64;
        let knot = (place as usize).min(KNOTS - 1);
        let [low, high] = [self.knots[knot], self.knots[knot + 1]];
        // The outermost knots may be very far away, so there the search starts from the inner one.
        let start = match knot {
            0 if low == -FARTHEST => high,
            _ if high == FARTHEST => low,
            _ => low + (place - knot as f64) * (high - low),
        };
        self.solve([u, rest], [low, high], start)
    }

    pub fn upper_quantile(&self, above: f64) -> f64 {
        self.shape.value_at(self.search([1.0 - above, above]))
    }

    pub fn quantile(&self, u: f64) -> f64 {
        match self.pieces.at(u, |u| self.search(sides(u))) {
            // Out here the search has only run into its own edge, and its last digits mean nothing.
            s if s < 1.0 - FARTHEST => 0.0,
            s => self.shape.value_at(s),
        }
    }
}
