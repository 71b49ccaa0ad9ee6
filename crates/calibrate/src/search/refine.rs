//! Bounded least squares: Levenberg-Marquardt with an active set, as an argmin solver.
//!
//! argmin's own Gauss-Newton has no bounds and asks for one point at a time. This one holds a
//! parameter on a bound while the gradient pushes it there, and asks for all the points of a
//! Jacobian, or of a search over dampings, in one batch that fills the vector lanes.

use argmin::core::{
    Error, Executor, IterState, KV, Problem, Solver, State, TerminationReason, TerminationStatus,
};
use nalgebra::{DMatrix, DVector};

use crate::{Halt, Simulator, simulate_all};

const MOST_ITERATIONS: u64 = 200;
/// As a share of each range. Long enough that the solver's own error does not show in a slope.
const PROBE: f64 = 2e-4;
/// A round that gains less than this share of the loss is the last.
const SMALL_GAIN: f64 = 1e-5;
/// Residuals this small are the solver's error.
const EXACT: f64 = 1e-10;

#[derive(Clone, Debug)]
pub struct Refined {
    pub row: Vec<f64>,
    pub loss: f64,
}

/// Residuals as a function of a point in the unit cube.
struct Fit<'a> {
    simulator: &'a dyn Simulator,
    ranges: &'a [(f64, f64)],
}

impl Fit<'_> {
    fn row(&self, point: &[f64]) -> Vec<f64> {
        point
            .iter()
            .zip(self.ranges)
            .map(|(u, &(min, max))| ((1.0 - u) * min + u * max).clamp(min, max))
            .collect()
    }

    /// `None` for a point at which the model fails.
    fn residuals(&self, points: &[Vec<f64>]) -> Result<Vec<Option<DVector<f64>>>, Halt> {
        let rows: Vec<_> = points.iter().map(|point| self.row(point)).collect();
        Ok(simulate_all(self.simulator, &rows)?
            .into_iter()
            .map(|reply| Some(reply.ok()?.values.into()))
            .collect())
    }

    /// Central differences, or one-sided beside a bound or a failure.
    fn jacobian(&self, point: &[f64], here: &DVector<f64>) -> Result<DMatrix<f64>, Halt> {
        let moved = |at: usize| {
            let mut moved = point.to_vec();
            moved[at / 2] = (moved[at / 2] + [-PROBE, PROBE][at % 2]).clamp(0.0, 1.0);
            moved
        };
        let points: Vec<_> = (0..2 * point.len()).map(moved).collect();
        let residuals = self.residuals(&points)?;
        let column = |axis: usize| {
            let side = |at: usize| {
                residuals[at].as_ref().map_or((point[axis], here), |there| (points[at][axis], there))
            };
            let (low, high) = (side(2 * axis), side(2 * axis + 1));
            (high.1 - low.1) / (high.0 - low.0).max(f64::MIN_POSITIVE)
        };
        Ok(DMatrix::from_columns(&(0..point.len()).map(column).collect::<Vec<_>>()))
    }
}

/// The damped step from `point`. A parameter that would cross a bound is put on it, and the others
/// are solved for again.
pub(crate) fn damped_step(
    point: &[f64],
    curvature: &DMatrix<f64>,
    gradient: &DVector<f64>,
    damping: f64,
) -> Vec<f64> {
    let pushed_out =
        |at: usize| (point[at] == 0.0 && gradient[at] > 0.0) || (point[at] == 1.0 && gradient[at] < 0.0);
    let mut free: Vec<usize> = (0..point.len()).filter(|&at| !pushed_out(at)).collect();
    let mut next = point.to_vec();
    while !free.is_empty() {
        free.iter().for_each(|&at| next[at] = point[at]);
        let held = DVector::from_fn(point.len(), |at, _| next[at] - point[at]);
        let system = curvature.select_rows(&free).select_columns(&free)
            + DMatrix::identity(free.len(), free.len()) * damping;
        let Some(factors) = system.cholesky() else { break };
        let step = factors.solve(&(gradient + curvature * held).select_rows(&free));
        free.iter().zip(&step).for_each(|(&at, step)| next[at] = (point[at] - step).clamp(0.0, 1.0));
        let count = free.len();
        free.retain(|&at| next[at] == point[at] || (0.0 < next[at] && next[at] < 1.0));
        if free.len() == count {
            break;
        }
    }
    next
}

struct Marquardt {
    residuals: DVector<f64>,
    damping: f64,
    /// Rounds in a row that gained next to nothing.
    idle: usize,
}

type Progress = IterState<Vec<f64>, (), (), (), (), f64>;

impl Solver<Fit<'_>, Progress> for Marquardt {
    fn name(&self) -> &str {
        "bounded Levenberg-Marquardt"
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<Fit>,
        mut state: Progress,
    ) -> Result<(Progress, Option<KV>), Error> {
        let (Some(fit), Some(mut point)) = (&problem.problem, state.take_param()) else {
            return Err(Error::msg("refinement has no starting point"));
        };
        let jacobian = fit.jacobian(&point, &self.residuals)?;
        let (curvature, gradient) = (jacobian.tr_mul(&jacobian), jacobian.tr_mul(&self.residuals));
        let dampings: Vec<f64> = (-4..4).map(|power| self.damping * 4f64.powi(power)).collect();
        let trials: Vec<_> =
            dampings.iter().map(|&damping| damped_step(&point, &curvature, &gradient, damping)).collect();
        let before = self.residuals.norm_squared();
        self.damping *= 4f64.powi(7);
        for ((residuals, trial), damping) in fit.residuals(&trials)?.into_iter().zip(trials).zip(dampings) {
            if let Some(residuals) =
                residuals.filter(|new| new.norm_squared() < self.residuals.norm_squared())
            {
                (self.residuals, self.damping, point) = (residuals, damping.max(1e-12), trial);
            }
        }
        let loss = self.residuals.norm_squared();
        self.idle = if before - loss <= SMALL_GAIN * before { self.idle + 1 } else { 0 };
        Ok((state.param(point).cost(loss), None))
    }

    fn terminate(&mut self, _: &Progress) -> TerminationStatus {
        if self.idle >= 3 {
            TerminationStatus::Terminated(TerminationReason::SolverConverged)
        } else {
            TerminationStatus::NotTerminated
        }
    }
}

/// Improves `start` within `ranges`. The simulator's values are the residuals. Gives `None` if the
/// model fails at the start.
pub fn refine(
    simulator: &dyn Simulator,
    ranges: &[(f64, f64)],
    start: &[f64],
) -> Result<Option<Refined>, Halt> {
    let fit = || Fit { simulator, ranges };
    let point: Vec<f64> = start.iter().zip(ranges).map(|(x, (min, max))| (x - min) / (max - min)).collect();
    let Some(Some(residuals)) = fit().residuals(std::slice::from_ref(&point))?.pop() else { return Ok(None) };
    let loss = residuals.norm_squared();
    let result = Executor::new(fit(), Marquardt { residuals, damping: loss.max(1.0), idle: 0 })
        .configure(|state| state.param(point).cost(loss).max_iters(MOST_ITERATIONS).target_cost(EXACT))
        .run()
        .map_err(|error| Halt(error.to_string()))?;
    Ok(result
        .state
        .get_best_param()
        .map(|point| Refined { row: fit().row(point), loss: result.state.get_best_cost() }))
}
