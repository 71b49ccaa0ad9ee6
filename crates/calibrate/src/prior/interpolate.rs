//! A costly smooth function on 0 to 1, replaced piece by piece with Chebyshev series.

use std::f64::consts::PI;
use std::fmt;
use std::sync::{Arc, OnceLock};

/// Enough for full precision on a piece that is its own length away from a pole or a logarithm.
const NODES: usize = 20;
/// A term below this is lost in the rounding of the function itself. Above 1 it is relative.
const NEGLIGIBLE: f64 = 2e-14;
/// A series has converged if the terms past these are negligible. All series have as many, since a
/// loop whose length varies costs more than the terms that it saves.
const TERMS: usize = 16;

type Series = [f64; TERMS];

/// Each piece is fitted when it is first asked for, so a few values cost little. The values never
/// depend on which were asked for before.
#[derive(Clone)]
pub(super) struct Pieces(Arc<[OnceLock<Option<Series>>]>);

/// Settings are hashed by this text, so it must not show which pieces have been fitted.
impl fmt::Debug for Pieces {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{} pieces", self.0.len())
    }
}

/// The terms of a function on -1 to 1, or `None` if it is not smooth enough.
fn series(function: impl Fn(f64) -> f64) -> Option<Series> {
    let mut terms = [0.0; NODES];
    // Without its level, a function that varies little loses nothing to rounding in these sums.
    let level = function(0.0);
    for node in 0..NODES {
        let x = (PI * (node as f64 + 0.5) / NODES as f64).cos();
        let weight = 2.0 * (function(x) - level) / NODES as f64;
        let (mut now, mut next) = (1.0, x);
        for term in &mut terms {
            *term += weight * now;
            (now, next) = (next, 2.0 * x * next - now);
        }
    }
    terms[0] = level + 0.5 * terms[0];

    let negligible = NEGLIGIBLE * level.abs().max(1.0);
    let (kept, rest) = terms.split_first_chunk()?;
    rest.iter().all(|term| term.abs() < negligible).then_some(*kept)
}

/// Clenshaw's recurrence.
fn sum(terms: &Series, x: f64) -> f64 {
    let (mut near, mut far) = (0.0, 0.0);
    for term in terms[1..].iter().rev() {
        (near, far) = (2.0 * x * near + (term - far), near);
    }
    x * near + (terms[0] - far)
}

impl Pieces {
    pub fn new(count: usize) -> Self {
        Self((0..count).map(|_| OnceLock::new()).collect())
    }

    /// `exact` must be the same function at every call. It is used itself where no series fits.
    pub fn at(&self, u: f64, exact: impl Fn(f64) -> f64) -> f64 {
        let count = self.0.len() as f64;
        let piece = ((u * count) as usize).min(self.0.len() - 1);
        let middle = piece as f64 + 0.5;
        match self.0[piece].get_or_init(|| series(|x| exact((middle + 0.5 * x) / count))) {
            Some(terms) => sum(terms, 2.0 * (u * count - middle)),
            None => exact(u),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_function_keeps_its_precision_beside_poles_and_corners() {
        let functions: [fn(f64) -> f64; 3] = [f64::ln, |u| 1.0 / (1.0 - u), |u| (u - 0.3).abs()];
        for function in functions {
            let pieces = Pieces::new(64);
            for u in (1..5_000).map(|at| f64::from(at) / 5_000.0) {
                let exact = function(u);
                assert!((pieces.at(u, function) - exact).abs() < 1e-13 * exact.abs().max(1.0), "{u}");
            }
            assert!(pieces.0.iter().filter(|piece| matches!(piece.get(), Some(Some(_)))).count() >= 60);
        }
    }
}
