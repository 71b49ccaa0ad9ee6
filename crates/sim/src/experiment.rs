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
    /// A state below this share of the population is held to the error of a state of that size.
    pub floor: f64,
}

impl Default for Tolerance {
    fn default() -> Self {
        Self { relative: 1e-5, floor: 1e-7 }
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
