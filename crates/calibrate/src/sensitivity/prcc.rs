//! Partial rank correlation coefficients (Marino et al. 2008, J. Theor. Biol. 254: 178).
//!
//! The inputs' rank correlations are inverted once, so each further outcome costs one sort.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use statrs::function::beta::checked_beta_reg;

use super::monotone;
use crate::summary::ranks;

/// A share of variance below this is rounding.
const NOTHING_LEFT: f64 = 1e-10;
const Z_95: f64 = 1.959_963_984_540_054;

#[derive(Clone, Debug, PartialEq)]
pub enum PrccError {
    TooFewRows {
        needed: usize,
    },
    ConstantInput(usize),
    /// The ranks of any one of these inputs follow from the others'.
    Collinear(Vec<usize>),
    ConstantOutcome,
}

#[derive(Clone, Copy, Debug)]
pub struct Coefficient {
    pub prcc: f64,
    pub lower: f64,
    pub upper: f64,
    pub p_value: f64,
    /// False if the outcome clearly both rises and falls with the input.
    pub monotone: bool,
}

/// Inputs, ranked and ready for any number of outcomes.
pub struct Prcc {
    /// Ranks, centred and scaled to length 1.
    inputs: Vec<Vec<f64>>,
    correlations: DMatrix<f64>,
    precision: DMatrix<f64>,
}

pub fn is_constant(values: &[f64]) -> bool {
    values.iter().all(|value| *value == values[0])
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    nalgebra::DVectorView::from(a).dot(&nalgebra::DVectorView::from(b))
}

fn unit_ranks(values: &[f64]) -> Vec<f64> {
    let centred: Vec<f64> =
        ranks(values).into_iter().map(|rank| rank - (values.len() + 1) as f64 / 2.0).collect();
    let length = dot(&centred, &centred).sqrt();
    centred.into_iter().map(|rank| rank / length).collect()
}

impl Prcc {
    /// Each input is a column of finite numbers, all of one length. There must be at least one.
    pub fn new(inputs: &[Vec<f64>]) -> Result<Self, PrccError> {
        let (count, rows) = (inputs.len(), inputs.first().map_or(0, Vec::len));
        // The interval needs n - 3 - k above 0, with k the number of other inputs.
        if rows < count + 3 {
            return Err(PrccError::TooFewRows { needed: count + 3 });
        }
        if let Some(constant) = inputs.iter().position(|input| is_constant(input)) {
            return Err(PrccError::ConstantInput(constant));
        }
        let inputs: Vec<Vec<f64>> = inputs.par_iter().map(|input| unit_ranks(input)).collect();
        let lower: Vec<Vec<f64>> = (0..count)
            .into_par_iter()
            .map(|a| (0..=a).map(|b| dot(&inputs[a], &inputs[b])).collect())
            .collect();
        let correlations = DMatrix::from_fn(count, count, |a, b| lower[a.max(b)][a.min(b)]);
        let factors = correlations.clone().cholesky();
        match factors
            .filter(|factors| factors.l_dirty().diagonal().iter().all(|pivot| pivot * pivot > NOTHING_LEFT))
        {
            Some(factors) => Ok(Self { inputs, correlations, precision: factors.inverse() }),
            None => {
                let eigen = correlations.symmetric_eigen();
                let flat = eigen.eigenvectors.column(eigen.eigenvalues.imin());
                Err(PrccError::Collinear((0..count).filter(|&input| flat[input].abs() > 1e-3).collect()))
            }
        }
    }

    /// The pairs of inputs whose rank correlation is both sizeable and beyond chance, strongest first.
    pub fn correlated_inputs(&self) -> Vec<(usize, usize, f64)> {
        let notable = (4.5 / (self.inputs[0].len() as f64).sqrt()).clamp(0.25, 0.9);
        let pairs =
            (0..self.inputs.len()).flat_map(|b| (0..b).map(move |a| (a, b, self.correlations[(a, b)])));
        let mut found: Vec<_> = pairs.filter(|pair| pair.2.abs() > notable).collect();
        found.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        found
    }

    /// One coefficient for each input. It is `None` when the other inputs leave nothing to explain.
    pub fn of(&self, outcome: &[f64]) -> Result<Vec<Option<Coefficient>>, PrccError> {
        if is_constant(outcome) {
            return Err(PrccError::ConstantOutcome);
        }
        let mut residuals = unit_ranks(outcome);
        let plain =
            DVector::from_iterator(self.inputs.len(), self.inputs.iter().map(|input| dot(input, &residuals)));
        let slopes = &self.precision * plain;
        for (input, slope) in self.inputs.iter().zip(&slopes) {
            residuals.iter_mut().zip(input).for_each(|(residual, rank)| *residual -= slope * rank);
        }
        let unexplained = dot(&residuals, &residuals);
        let freedom = (outcome.len() - 1 - self.inputs.len()) as f64;
        let coefficient = |input: usize| {
            // What this input explains and no other does.
            let own = slopes[input].powi(2) / self.precision[(input, input)];
            let prcc = (own / (own + unexplained)).sqrt().copysign(slopes[input]);
            let reach = Z_95 / (freedom - 1.0).sqrt();
            (own + unexplained > NOTHING_LEFT).then(|| Coefficient {
                prcc,
                lower: (prcc.atanh() - reach).tanh(),
                upper: (prcc.atanh() + reach).tanh(),
                // Both tails of Student's t, in a form that keeps tiny values.
                p_value: checked_beta_reg(freedom / 2.0, 0.5, unexplained / (own + unexplained))
                    .unwrap_or(f64::NAN),
                monotone: monotone::is_monotone(&self.inputs[input], slopes[input], &residuals),
            })
        };
        Ok((0..self.inputs.len()).map(coefficient).collect())
    }
}
