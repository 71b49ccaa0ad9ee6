//! The way down from one start: Fisher scoring, damped as Levenberg and Marquardt do, within bounds.
//!
//! All the points of a Jacobian, or of a search over dampings, go in one batch that fills the lanes.
//! Parameters of the noise alone need no simulation, so they are set to their best after each step.

use nalgebra::{DMatrix, DVector};

use super::Observations;
use crate::prior::Chart;
use crate::search::damped_step;
use crate::{Family, Halt, Prior, Simulator, simulate_all};

/// As a share of each range. Long enough that the solver's own error does not show in a slope.
const PROBE: f64 = 1e-4;
/// A descent ends after `IDLE` rounds in a row that each gain less than this.
const SMALL_GAIN: f64 = 1e-3;
const IDLE: usize = 3;
/// Half of a bell with an sd of 1 has about the shape of an exponential of rate 1 / this.
const AGAINST_BOUND: f64 = 0.75;
const GOLDEN: f64 = 0.618_033_988_749_895;

/// The loss as a function of a point in the unit cube.
#[derive(Clone, Copy)]
pub struct Landscape<'a> {
    /// Gives the outputs at the targets.
    pub simulator: &'a dyn Simulator,
    pub observations: &'a Observations,
    /// A coordinate is the quantile of its prior, so a log-uniform one is searched on a log scale.
    pub priors: &'a [Prior],
    /// For each parameter, whether the model ignores it.
    pub is_noise: &'a [bool],
    /// A parameter that stays where it starts.
    pub held: Option<usize>,
    /// With this, coordinates run along the charts of the priors instead, and the loss has a standard
    /// normal prior about these places.
    pub pull: Option<&'a [f64]>,
    /// The power to which the likelihood is raised.
    pub temperature: f64,
}

/// How far a descent has come.
#[derive(Clone, Debug)]
pub struct Found {
    pub row: Vec<f64>,
    pub loss: f64,
    pub outputs: Vec<f64>,
    pub(super) point: Vec<f64>,
    damping: Option<f64>,
    idle: usize,
}

impl Found {
    pub fn has_settled(&self) -> bool {
        self.idle >= IDLE
    }
}

/// Where in `[low, high]` a function with one valley is least.
fn valley(mut low: f64, mut high: f64, mut loss: impl FnMut(f64) -> f64) -> f64 {
    let mut inner = [high - GOLDEN * (high - low), low + GOLDEN * (high - low)].map(|x| (x, loss(x)));
    while high - low > 1e-4 {
        if inner[0].1 <= inner[1].1 {
            high = inner[1].0;
            let x = high - GOLDEN * (high - low);
            inner = [(x, loss(x)), inner[0]];
        } else {
            low = inner[0].0;
            let x = low + GOLDEN * (high - low);
            inner = [inner[1], (x, loss(x))];
        }
    }
    if low == 0.0 || high == 1.0 { low.round() } else { inner[0].0 }
}

impl Landscape<'_> {
    fn value(&self, axis: usize, coordinate: f64) -> f64 {
        let prior = &self.priors[axis];
        match self.pull {
            Some(_) => Chart::of_one(prior).value(prior, self.place(axis, coordinate)),
            None => prior.quantile(coordinate),
        }
    }

    /// The length of the unit cube along a chart.
    fn span(&self, axis: usize) -> f64 {
        2.0 * Chart::of_one(&self.priors[axis]).reach()
    }

    pub(super) fn place(&self, axis: usize, coordinate: f64) -> f64 {
        self.span(axis) * (coordinate - 0.5)
    }

    pub(super) fn point_at(&self, places: &[f64]) -> Vec<f64> {
        places
            .iter()
            .enumerate()
            .map(|(axis, place)| (0.5 + place / self.span(axis)).clamp(0.0, 1.0))
            .collect()
    }

    fn row(&self, point: &[f64]) -> Vec<f64> {
        point.iter().enumerate().map(|(axis, &coordinate)| self.value(axis, coordinate)).collect()
    }

    /// The point nearest to a row of values.
    pub(super) fn point(&self, row: &[f64]) -> Vec<f64> {
        let place = |(axis, &value): (usize, &f64)| {
            let (mut low, mut high) = (0.0, 1.0);
            for _ in 0..60 {
                let middle = 0.5 * (low + high);
                *(if self.value(axis, middle) < value { &mut low } else { &mut high }) = middle;
            }
            if low == 0.0 { low } else { high }
        };
        row.iter().enumerate().map(place).collect()
    }

    fn loss(&self, point: &[f64], row: &[f64], outputs: &[f64]) -> f64 {
        let centre = self.pull.unwrap_or_default().iter().enumerate();
        let prior: f64 = centre.map(|(axis, centre)| (self.place(axis, point[axis]) - centre).powi(2)).sum();
        self.temperature * self.observations.loss(row, outputs) + prior
    }

    /// `None` for a point at which the model fails.
    fn outputs(&self, rows: &[Vec<f64>]) -> Result<Vec<Option<Vec<f64>>>, Halt> {
        let responses = simulate_all(self.simulator, rows)?.into_iter();
        let finite = |values: &Vec<f64>| values.iter().all(|value| value.is_finite());
        Ok(responses.map(|response| response.ok().map(|reply| reply.values).filter(finite)).collect())
    }

    /// The log density of the posterior, but for the evidence, at some places on the charts.
    pub(super) fn log_posteriors(&self, places: &[Vec<f64>]) -> Result<Vec<f64>, Halt> {
        let charts = Chart::of(self.priors);
        let rows: Vec<_> = places.iter().map(|places| Chart::values(&charts, self.priors, places)).collect();
        let mut logs = Vec::new();
        for ((outputs, row), places) in self.outputs(&rows)?.into_iter().zip(&rows).zip(places) {
            let loss = outputs.map_or(f64::INFINITY, |outputs| self.observations.loss(row, &outputs));
            logs.push(Chart::log_density(&charts, places) - 0.5 * self.temperature * loss);
        }
        Ok(logs)
    }

    /// Leaves out the points at which the model fails or the data are impossible.
    fn visit(&self, points: Vec<Vec<f64>>) -> Result<Vec<(usize, Found)>, Halt> {
        let rows: Vec<_> = points.iter().map(|point| self.row(point)).collect();
        let mut visited = Vec::new();
        for (number, ((outputs, point), row)) in
            self.outputs(&rows)?.into_iter().zip(points).zip(rows).enumerate()
        {
            let Some(outputs) = outputs else { continue };
            let loss = self.loss(&point, &row, &outputs);
            if loss.is_finite() {
                visited.push((number, Found { row, loss, outputs, point, damping: None, idle: 0 }));
            }
        }
        Ok(visited)
    }

    /// A start at each of these rows that has a likelihood, with the noise at its best there.
    pub fn starts(&self, rows: &[Vec<f64>]) -> Result<Vec<Found>, Halt> {
        self.starts_at(rows.iter().map(|row| self.point(row)).collect())
    }

    pub(super) fn starts_at(&self, points: Vec<Vec<f64>>) -> Result<Vec<Found>, Halt> {
        let mut starts: Vec<Found> = self.visit(points)?.into_iter().map(|(_, found)| found).collect();
        starts.iter_mut().for_each(|found| self.fit_noise(found));
        Ok(starts)
    }

    fn axes(&self, is_noise: bool) -> Vec<usize> {
        (0..self.priors.len())
            .filter(|&axis| self.is_noise[axis] == is_noise && self.held != Some(axis))
            .collect()
    }

    /// The loss with one coordinate moved, and the outputs left as they are.
    fn loss_along(&self, found: &Found, axis: usize, coordinate: f64) -> f64 {
        let (mut point, mut row) = (found.point.clone(), found.row.clone());
        (point[axis], row[axis]) = (coordinate, self.value(axis, coordinate));
        self.loss(&point, &row, &found.outputs)
    }

    fn fit_noise(&self, found: &mut Found) {
        for axis in self.axes(true) {
            let best = valley(0.0, 1.0, |coordinate| self.loss_along(found, axis, coordinate));
            let loss = self.loss_along(found, axis, best);
            if loss < found.loss {
                (found.point[axis], found.row[axis], found.loss) = (best, self.value(axis, best), loss);
            }
        }
    }

    /// The two coordinates between which a slope is taken.
    fn probes(&self, found: &Found, axis: usize) -> [f64; 2] {
        let prior = &self.priors[axis];
        let mut length = PROBE;
        if prior.family == Family::Uniform && self.pull.is_none() {
            // A value far smaller than its range would be swamped.
            length = length.min(0.01 * found.row[axis].abs() / (prior.max - prior.min)).max(1e-3 * PROBE);
        }
        [-length, length].map(|shift| (found.point[axis] + shift).clamp(0.0, 1.0))
    }

    /// Half the loss's expected curvature, and half its slope, along these axes.
    fn slopes(&self, found: &Found, axes: &[usize]) -> Result<(DMatrix<f64>, DVector<f64>), Halt> {
        let mut rows = Vec::new();
        for &axis in axes {
            for coordinate in self.probes(found, axis).into_iter().filter(|&at| at != found.point[axis]) {
                rows.push_mut(found.row.clone())[axis] = self.value(axis, coordinate);
            }
        }
        let mut outputs = self.outputs(&rows)?.into_iter();
        let misses = self.observations.standardised(&found.row, &found.outputs);

        let mut jacobian = DMatrix::zeros(misses.len(), axes.len());
        let mut direct = DVector::zeros(axes.len());
        for (column, &axis) in axes.iter().enumerate() {
            // Beside a failure the difference is one-sided.
            let probes = self.probes(found, axis);
            let probed =
                probes.map(|at| if at == found.point[axis] { None } else { outputs.next().flatten() });
            let [low, high] = [0, 1].map(|side| match &probed[side] {
                Some(outputs) => (probes[side], outputs),
                None => (found.point[axis], &found.outputs),
            });
            for (line, &(at, [_, weight])) in misses.iter().enumerate() {
                jacobian[(line, column)] =
                    weight * (high.1[at] - low.1[at]) / (high.0 - low.0).max(f64::MIN_POSITIVE);
            }
            // The prior, and a parameter that is also a width, change the loss at the same outputs.
            let change = self.loss_along(found, axis, probes[1]) - self.loss_along(found, axis, probes[0]);
            direct[column] = if change.is_finite() { 0.5 * change / (probes[1] - probes[0]) } else { 0.0 };
        }
        let residuals = DVector::from_iterator(misses.len(), misses.iter().map(|(_, [miss, _])| *miss));
        let mut curvature = self.temperature * jacobian.tr_mul(&jacobian);
        for (column, &axis) in axes.iter().enumerate().filter(|_| self.pull.is_some()) {
            curvature[(column, column)] += self.span(axis).powi(2);
        }
        Ok((curvature, self.temperature * jacobian.tr_mul(&residuals) + direct))
    }

    /// Goes on for at most this many rounds.
    pub fn descend(&self, mut found: Found, rounds: usize) -> Result<Found, Halt> {
        let axes = self.axes(false);
        for _ in 0..rounds {
            if found.has_settled() {
                break;
            }
            let (before, idle) = (found.loss, found.idle);
            let (curvature, gradient) = self.slopes(&found, &axes)?;
            let middle = found.damping.unwrap_or_else(|| (10.0 * gradient.norm()).max(1.0));
            let dampings: Vec<f64> = (-4..4).map(|power| middle * 4f64.powi(power)).collect();

            let free: Vec<f64> = axes.iter().map(|&axis| found.point[axis]).collect();
            let trial = |&damping: &f64| {
                let mut point = found.point.clone();
                for (&axis, next) in axes.iter().zip(damped_step(&free, &curvature, &gradient, damping)) {
                    point[axis] = if next.is_finite() { next } else { point[axis] };
                }
                point
            };
            let trials = self.visit(dampings.iter().map(trial).collect())?;
            found.damping = Some(middle * 4f64.powi(7));
            for (number, trial) in trials {
                if trial.loss < found.loss {
                    found = Found { damping: Some(dampings[number].max(1e-9)), ..trial };
                }
            }
            self.fit_noise(&mut found);
            found.idle = if before - found.loss < SMALL_GAIN { idle + 1 } else { 0 };
        }
        Ok(found)
    }

    /// The inverse covariance, on the charts, of the normal that fits the posterior here.
    pub(super) fn precision(&self, found: &Found) -> Result<DMatrix<f64>, Halt> {
        let axes = self.axes(false);
        let (curvature, slope) = self.slopes(found, &axes)?;
        let mut precision = DMatrix::identity(self.priors.len(), self.priors.len());
        for (line, &first) in axes.iter().enumerate() {
            for (column, &second) in axes.iter().enumerate() {
                precision[(first, second)] =
                    curvature[(line, column)] / (self.span(first) * self.span(second));
            }
            // Against a bound the posterior falls away at the rate of its slope, whatever its curvature.
            if [0.0, 1.0].contains(&found.point[first]) {
                precision[(first, first)] += (AGAINST_BOUND * slope[line] / self.span(first)).powi(2);
            }
        }
        for axis in self.axes(true) {
            let [low, high] =
                [-PROBE, PROBE].map(|shift| self.loss_along(found, axis, found.point[axis] + shift));
            let curvature = 0.5 * (low + high - 2.0 * found.loss) / (PROBE * self.span(axis)).powi(2);
            precision[(axis, axis)] = if curvature.is_finite() { curvature.max(1.0) } else { 1.0 };
        }
        Ok(precision)
    }
}
