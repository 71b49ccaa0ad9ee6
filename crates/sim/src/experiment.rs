//! What to simulate, and what comes back.

#[derive(Clone, Debug)]
pub struct Experiment {
    pub start: f64,
    /// Scenarios share one history until this time. It may equal `start`.
    pub switch: f64,
    /// A value for each of the model's parameters.
    pub base: Vec<f64>,
    /// The parameters that a row of a batch gives, in its order.
    pub varied: Vec<usize>,
    /// Whether a draw's values apply only from the switch, after one history at the base values.
    pub vary_from_switch: bool,
    /// The parameters that each scenario sets from the switch. They override a draw's.
    pub scenarios: Vec<Vec<(usize, f64)>>,
    pub probes: Vec<Probe>,
    pub tolerance: Tolerance,
}

impl Experiment {
    /// One scenario at the base values, with nothing varied or read yet.
    pub fn new(start: f64, base: Vec<f64>) -> Self {
        Self {
            start,
            switch: start,
            base,
            varied: Vec::new(),
            vary_from_switch: false,
            scenarios: vec![Vec::new()],
            probes: Vec::new(),
            tolerance: Tolerance::default(),
        }
    }
}

/// One number to read from each draw.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Probe {
    pub scenario: usize,
    pub output: usize,
    /// If set, the output's integral from this time instead of its value.
    pub since: Option<f64>,
    pub time: f64,
}

/// The error allowed in one step of the solver.
#[derive(Clone, Copy, Debug)]
pub struct Tolerance {
    pub relative: f64,
    /// A state below this share of the population is held to the error of a state of that size. At
    /// 0, every state keeps its relative accuracy however small it gets.
    pub floor: f64,
}

impl Default for Tolerance {
    fn default() -> Self {
        Self { relative: 1e-5, floor: 0.0 }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Draw {
    /// One for each probe.
    pub values: Vec<f64>,
    /// Whether the implicit solver had to finish it.
    pub stiff: bool,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("invalid: {0}")]
    Invalid(String),
    #[error("not finite: the state is undefined or grows without bound")]
    NotFinite,
    #[error("negative: {0} falls below zero")]
    Negative(String),
    #[error("negative: one step would take {0} below zero; use a shorter step")]
    StepTooLong(String),
    #[error("too stiff: neither the explicit nor the implicit solver could finish")]
    TooStiff,
    #[error("no endemic equilibrium: {0} dies out")]
    DiesOut(String),
    #[error("no endemic equilibrium: the model does not settle")]
    Unsettled,
}

/// What an [`Engine`](crate::Engine) can do beyond its experiment.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Their values follow those of the probes.
    pub watches: Vec<Watch>,
    /// Solve by other methods than the usual ones, with short steps, and look for troughs.
    pub audit: bool,
}

/// A search of an output between two times. An accumulated output is searched as the model declares it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Watch {
    pub scenario: usize,
    pub output: usize,
    pub from: f64,
    pub to: f64,
    pub sought: Sought,
}

impl Watch {
    pub fn new(scenario: usize, output: usize, [from, to]: [f64; 2], sought: Sought) -> Self {
        Self { scenario, output, from, to, sought }
    }
}

/// A time that never comes is NaN.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Sought {
    Peak,
    /// The first time at which the peak is reached.
    PeakTime,
    /// The first time that the output reaches this level from either side.
    Crossing(f64),
    /// The same from below.
    Rise(f64),
    /// The same from above.
    Fall(f64),
}

#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// One for each probe, then one for each watch.
    pub values: Vec<f64>,
    /// Whether the implicit solver had to finish it.
    pub stiff: bool,
    /// The deepest from which an epidemic grew again. Only an audit looks for it.
    pub trough: Option<Trough>,
}

/// A time at which far less than one person carried an infection.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trough {
    /// One of the infectious compartments.
    pub name: String,
    pub time: f64,
    /// The people in all that infect, and on their way there.
    pub size: f64,
}

/// A failure, with when and where it came about if it has a time and a place.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fault {
    pub failure: Failure,
    pub time: Option<f64>,
    /// The compartment, variable or output that the solver could not follow.
    pub place: Option<String>,
}

impl From<Failure> for Fault {
    fn from(failure: Failure) -> Self {
        Self { failure, time: None, place: None }
    }
}

impl std::fmt::Display for Fault {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{}", self.failure)?;
        if let Some(place) = &self.place {
            write!(formatter, ", in {place}")?;
        }
        match self.time {
            Some(time) => write!(formatter, "; at time {}", time as f32),
            None => Ok(()),
        }
    }
}

impl std::error::Error for Fault {}
