//! Results by draw, scenario, outcome, output and time.
//!
//! A simulator's reply is a flat list: every outcome of each scenario, and then perhaps each
//! scenario's outputs over time. It is given its axes here, and nowhere else knows the order.

use epical_calibrate::Response;
use epical_calibrate::summary::Summary;
use indexmap::IndexSet;
use ndarray::{Array2, Array3, Array4, ArrayView1, Axis, s};

/// The lengths of the axes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub scenarios: usize,
    pub outcomes: usize,
    pub outputs: usize,
    pub times: usize,
}

impl Shape {
    /// The outcomes and the series in a reply.
    fn split(self, values: &[f64]) -> (&[f64], &[f64]) {
        values.split_at(self.scenarios * self.outcomes)
    }

    /// How many numbers a draw has, with its series.
    pub fn size(self) -> usize {
        self.scenarios * (self.outcomes + self.outputs * self.times)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct OutcomeKey {
    pub scenario: usize,
    pub outcome: usize,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct SeriesKey {
    pub scenario: usize,
    pub output: usize,
    pub time: usize,
}

/// Copies values into an array, whose last axis runs fastest.
fn fill<'a>(array: impl IntoIterator<Item = &'a mut f64>, values: &[f64]) {
    for (cell, value) in array.into_iter().zip(values) {
        *cell = *value;
    }
}

/// The results of one draw. What is undefined or was not read is NaN.
pub(crate) struct Draw {
    outcomes: Array2<f64>,
    series: Array3<f64>,
}

impl Draw {
    pub fn new(shape: Shape, values: &[f64]) -> Self {
        let mut draw = Self {
            outcomes: Array2::from_elem((shape.scenarios, shape.outcomes), f64::NAN),
            series: Array3::from_elem((shape.scenarios, shape.outputs, shape.times), f64::NAN),
        };
        let (outcomes, series) = shape.split(values);
        fill(&mut draw.outcomes, outcomes);
        fill(&mut draw.series, series);
        draw
    }

    pub fn outcome(&self, key: OutcomeKey) -> f64 {
        self.outcomes[[key.scenario, key.outcome]]
    }

    /// Every outcome of a scenario.
    pub fn outcomes(&self, scenario: usize) -> impl Iterator<Item = f64> {
        self.outcomes.row(scenario).into_iter().copied()
    }

    pub fn series(&self, key: SeriesKey) -> f64 {
        self.series[[key.scenario, key.output, key.time]]
    }
}

/// The results of many draws, of which only the first may have series. A failed draw's are NaN.
pub(crate) struct Draws {
    failures: Vec<Option<String>>,
    outcomes: Array3<f64>,
    series: Array4<f64>,
}

impl Draws {
    pub fn new(shape: Shape, responses: Vec<Response>, with_series: usize) -> Self {
        let Shape { scenarios, outcomes, outputs, times } = shape;
        let mut draws = Self {
            failures: vec![None; responses.len()],
            outcomes: Array3::from_elem((responses.len(), scenarios, outcomes), f64::NAN),
            series: Array4::from_elem((with_series, scenarios, outputs, times), f64::NAN),
        };
        for (draw, response) in responses.into_iter().enumerate() {
            match response {
                Err(reason) => draws.failures[draw] = Some(reason),
                Ok(reply) => {
                    let (outcomes, series) = shape.split(&reply.values);
                    fill(draws.outcomes.index_axis_mut(Axis(0), draw), outcomes);
                    if draw < with_series {
                        fill(draws.series.index_axis_mut(Axis(0), draw), series);
                    }
                }
            }
        }
        draws
    }

    pub fn count(&self) -> usize {
        self.failures.len()
    }

    /// How many of the first draws have series.
    pub fn with_series(&self) -> usize {
        self.series.len_of(Axis(0))
    }

    pub fn failed(&self, draw: usize) -> bool {
        self.failures[draw].is_some()
    }

    /// `ok`, or the reason that the draw failed.
    pub fn status(&self, draw: usize) -> &str {
        self.failures[draw].as_deref().unwrap_or("ok")
    }

    /// One outcome in every draw.
    pub fn outcome(&self, key: OutcomeKey) -> ArrayView1<'_, f64> {
        self.outcomes.slice(s![.., key.scenario, key.outcome])
    }

    /// Every outcome of one draw and scenario.
    pub fn outcomes(&self, draw: usize, scenario: usize) -> impl Iterator<Item = f64> {
        self.outcomes.slice(s![draw, scenario, ..]).into_iter().copied()
    }

    /// Every output of one draw and scenario at one time.
    pub fn outputs(&self, draw: usize, scenario: usize, time: usize) -> impl Iterator<Item = f64> {
        self.series.slice(s![draw, scenario, .., time]).into_iter().copied()
    }

    /// The draws that an audit should see, at most `count`: the first to fail, the extremes of the
    /// leading outcomes in the last scenario, and then the first draws, which are as good as random.
    pub fn worth_auditing(&self, outcomes: &[usize], count: usize) -> Vec<usize> {
        let mut chosen: IndexSet<usize> =
            (0..self.count()).find(|&draw| self.failed(draw)).into_iter().collect();
        let scenario = self.outcomes.len_of(Axis(1)) - 1;
        for &outcome in outcomes.iter().take(2) {
            let values = self.outcome(OutcomeKey { scenario, outcome });
            let defined = || (0..self.count()).filter(|&draw| !values[draw].is_nan());
            let order = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
            chosen.extend([defined().min_by(order), defined().max_by(order)].into_iter().flatten());
        }
        chosen.extend(0..count.min(self.count()));
        chosen.into_iter().take(count).collect()
    }

    pub fn outcome_summary(&self, key: OutcomeKey) -> Summary {
        Summary::of(self.outcome(key).iter().copied())
    }

    /// Of a scenario's outcome less the first scenario's, draw by draw.
    pub fn outcome_contrast(&self, key: OutcomeKey) -> Summary {
        Summary::of(&self.outcome(key) - &self.outcome(OutcomeKey { scenario: 0, ..key }))
    }

    /// The same for a point of a series.
    pub fn series_contrast(&self, key: SeriesKey) -> Summary {
        let of = |scenario: usize| self.series.slice(s![.., scenario, key.output, key.time]);
        Summary::of(&of(key.scenario) - &of(0))
    }

    pub fn series_summary(&self, key: SeriesKey) -> Summary {
        Summary::of(self.series.slice(s![.., key.scenario, key.output, key.time]).iter().copied())
    }
}

/// Whether an outcome's values differ by no more than the solver's error, the largest that an audit saw, could.
pub(crate) fn is_mere_error(values: &[f64], error: f64) -> bool {
    let (least, most) =
        epical_calibrate::summary::extent(values.iter().copied().filter(|value| value.is_finite()));
    most - least <= 5.0 * error
}
