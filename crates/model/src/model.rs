//! A model with every stratum and junction expanded.

use crate::diagram::Diagram;
use crate::error::{ModelError, Span};
use crate::event::Event;
use crate::graph::{Graph, Id};

#[derive(Clone, Debug, Default)]
pub struct Model {
    pub graph: Graph,
    pub states: Vec<State>,
    pub parameters: Vec<Parameter>,
    pub flows: Vec<Flow>,
    /// Plain `dx/dt` terms, by state.
    pub derivatives: Vec<(usize, Id)>,
    pub outputs: Vec<Output>,
    pub checks: Vec<Check>,
    /// Times at which an expression jumps or turns a corner. They may depend on parameters.
    pub breaks: Vec<Id>,
    /// Set when the model is difference equations at this step.
    pub step: Option<f64>,
    /// Not empty when the model starts at equilibrium: what must be present there, with its text.
    pub endemic: Vec<(Id, String)>,
    pub diagram: Diagram,
}

/// Words for people, shown in reports.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Label {
    pub text: Option<String>,
    pub unit: Option<String>,
}

#[derive(Clone, Debug)]
pub struct State {
    /// Such as `A[neg, mdr]`.
    pub name: String,
    pub initial: Id,
    /// A compartment holds people and cannot be negative; a variable is free.
    pub holds_people: bool,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: String,
    pub value: Option<f64>,
    pub lever: bool,
    pub label: Label,
    pub span: Span,
}

/// People moving. `None` is the world outside. The rate is per person in `from`, or the whole
/// inflow when there is no `from`.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub rate: Id,
}

#[derive(Clone, Debug)]
pub struct Output {
    pub name: String,
    pub value: Id,
    pub accumulation: Option<Accumulation>,
    pub label: Label,
}

/// The stretch of time over which an output adds up its value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accumulation {
    SinceStart,
    Since(f64),
    /// A window of this length that ends at the time of reading.
    Over(f64),
    BetweenObservations,
}

/// Something that must hold for every draw, such as shares that sum to 1.
#[derive(Clone, Debug)]
pub struct Check {
    pub value: Id,
    pub rule: Rule,
    /// What the value is, such as "the rate of S -> L".
    pub what: String,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    NotNegative,
    IsOne,
}

impl Check {
    /// Forgives rounding, as in `1 - 0.9 - 0.1`.
    const SLACK: f64 = 1e-9;

    /// What is wrong, if `value` breaks the rule.
    pub fn fault(&self, value: f64) -> Option<String> {
        let fault = match self.rule {
            _ if !value.is_finite() => "is not a finite number",
            Rule::NotNegative if value < -Self::SLACK => "is negative",
            Rule::IsOne if (value - 1.0).abs() > Self::SLACK => "is not 1",
            _ => return None,
        };
        Some(format!("{} {fault}", self.what))
    }

    pub(crate) fn require(&self, value: f64) -> Result<(), ModelError> {
        let Some(fault) = self.fault(value) else { return Ok(()) };
        let error = ModelError::new(self.span, format!("{fault}: it comes to {}", value as f32));
        Err(if self.rule == Rule::IsOne { error.help("write `rest` for one of the shares") } else { error })
    }
}

impl Model {
    /// In the order in which those at one moment happen.
    pub fn events(&self) -> &[Event] {
        &self.graph.annex.events
    }

    /// Places where the text could be read in two ways. Each says which is taken, and how to write both.
    pub fn warnings(&self) -> &[ModelError] {
        &self.graph.annex.warnings
    }

    /// The time before which nothing moves.
    pub fn frozen_until(&self) -> Option<Id> {
        self.graph.annex.frozen_until
    }

    /// The comparisons whose answers can change during a run, each with its text.
    pub fn switches(&self) -> &[(Id, String)] {
        &self.graph.annex.switches
    }

    pub fn parameter(&self, name: &str) -> Option<usize> {
        self.parameters.iter().position(|parameter| parameter.name == name)
    }

    /// Applies the checks that depend on parameters alone, so that a fault is shown in the text.
    pub fn check_values(&self, parameters: &[f64]) -> Result<(), ModelError> {
        let values = self.graph.evaluate(parameters, &vec![0.0; self.states.len()], 0.0);
        let mut fixed = self.checks.iter().filter(|check| self.graph.is_fixed(check.value));
        fixed.try_for_each(|check| check.require(values[check.value.index()]))
    }
}
