//! Checked statements to a [`Model`]: every stratum written out and every junction removed.
//!
//! Definitions may come in any order, so each is worked out when first needed and then remembered.

mod axes;
mod breaks;
mod data;
mod events;
mod flows;
mod formula;
mod labels;
mod select;
mod total;

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::ast::{Assignment, Axis, Expr, PlaceKind, Shape, Statement};
use crate::check::{Symbol, Symbols};
use crate::error::{ModelError, Result, Span, fail};
use crate::graph::{Id, Node};
use crate::model::{Check, Model, Output, Parameter, Rule, State};
use crate::{Files, limits};
use select::{Grid, Scope};

/// One stratum combination of a compartment, junction or variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Cell {
    /// The declaring statement.
    place: usize,
    /// Position in the place's [`Grid`].
    at: usize,
}

struct Expander<'s, 'a> {
    text: &'a str,
    statements: &'s [Statement<'a>],
    symbols: &'s Symbols<'a>,
    model: Model,
    /// By statement. Statements without axes have a grid of one cell.
    grids: Vec<Rc<Grid>>,
    /// The cells that exist. A junction's have no state.
    cells: FxHashMap<Cell, Option<usize>>,
    /// Parameters, definitions, tables, series and what passes each junction. `None` is under way.
    values: FxHashMap<Cell, Option<Id>>,
    network: flows::Network,
    lines: breaks::Lines,
    checked: FxHashSet<(Id, Rule)>,
    /// 0 while the model is frozen, and 1 after. It multiplies every rate.
    moving: Id,
    /// The step of difference equations, and its statement.
    step: Option<(f64, Span)>,
    /// The variables that only events change.
    stepwise: FxHashSet<usize>,
    /// Each compartment's box in the diagram, by statement.
    boxes: FxHashMap<usize, usize>,
    work: usize,
    depth: usize,
}

pub(crate) fn expand<'a>(
    text: &'a str,
    statements: &[Statement<'a>],
    symbols: &Symbols<'a>,
    files: &mut dyn Files,
) -> Result<Model> {
    let mut expander = Expander {
        text,
        statements,
        symbols,
        model: Model::default(),
        grids: Vec::new(),
        cells: FxHashMap::default(),
        values: FxHashMap::default(),
        network: flows::Network::default(),
        lines: breaks::Lines::default(),
        checked: FxHashSet::default(),
        moving: Id::ONE,
        step: None,
        stepwise: FxHashSet::default(),
        boxes: FxHashMap::default(),
        work: 0,
        depth: 0,
    };
    for statement in statements {
        if let &Statement::Step(step, span) = statement {
            if expander.step.replace((step, span)).is_some() {
                fail!(span, "the step is given twice");
            }
            expander.model.step = Some(step);
        }
        let grid = match statement {
            Statement::Place(place) => expander.grid(&place.shape.axes)?,
            Statement::Let(shape, _)
            | Statement::Table(shape, _)
            | Statement::Parameter { shape, .. }
            | Statement::Output { shape, .. } => expander.grid(&shape.axes)?,
            _ => Grid::default(),
        };
        expander.grids.push(Rc::new(grid));
    }
    (0..statements.len()).try_for_each(|position| expander.declare(position, files))?;
    (0..statements.len()).try_for_each(|position| expander.place(position))?;
    for statement in statements {
        if let Statement::FrozenUntil(time) = statement {
            expander.freeze(time)?;
        }
    }
    expander.network.places_known = true;
    let mut initialised = FxHashSet::default();
    (0..statements.len()).try_for_each(|position| expander.define(position, &mut initialised))?;
    expander.finish()
}

impl<'s, 'a> Expander<'s, 'a> {
    /// Counts work against the limits, so that a runaway model is refused in seconds.
    fn spend(&mut self, steps: usize, span: Span) -> Result<()> {
        self.work += steps;
        if self.work > limits::WORK || self.model.graph.size() > limits::NODES {
            fail!(
                span,
                "the model is too large: it passes the limit of {} terms or {} steps of expansion",
                limits::NODES,
                limits::WORK
            );
        }
        Ok(())
    }

    /// Notes a place that could be read in two ways, once.
    fn warn(&mut self, span: Span, message: String, help: String) {
        let warnings = &mut self.model.graph.annex.warnings;
        if warnings.iter().all(|warning| warning.span != span) {
            warnings.push(ModelError::new(span, message).help(help));
        }
    }

    fn deeper<T>(&mut self, span: Span, inner: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.spend(1, span)?;
        if self.depth == limits::DEPTH {
            fail!(span, "definitions refer to one another more than {} deep", limits::DEPTH;
                "does a function call itself?");
        }
        self.depth += 1;
        let result = inner(self);
        self.depth -= 1;
        result
    }

    fn shape(&self, position: usize) -> Option<&'s Shape<'a>> {
        match &self.statements[position] {
            Statement::Place(place) => Some(&place.shape),
            Statement::Let(shape, _)
            | Statement::Table(shape, _)
            | Statement::Parameter { shape, .. }
            | Statement::Output { shape, .. } => Some(shape),
            _ => None,
        }
    }

    fn axes(&self, position: usize) -> &'s [Axis<'a>] {
        self.shape(position).map_or(&[], |shape| &shape.axes)
    }

    fn kind(&self, position: usize) -> Option<PlaceKind> {
        if let Statement::Place(place) = &self.statements[position] { Some(place.kind) } else { None }
    }

    fn strata_names(&self, cell: Cell) -> Vec<&'s str> {
        let symbols = self.symbols;
        let strata = self.grids[cell.place].strata(cell.at);
        strata.into_iter().map(|(dimension, at)| &symbols.dimensions[dimension].strata[at][..]).collect()
    }

    /// Such as `A[neg, mdr]`.
    fn describe(&self, cell: Cell) -> String {
        let name = self.shape(cell.place).map_or("", |shape| shape.name.text);
        let strata = self.strata_names(cell);
        if strata.is_empty() { name.to_owned() } else { format!("{name}[{}]", strata.join(", ")) }
    }

    /// Requires `value` to obey `rule`: now if it is a constant, and otherwise in every draw.
    fn require(
        &mut self,
        value: Id,
        rule: Rule,
        span: Span,
        what: impl FnOnce(&Self) -> String,
    ) -> Result<()> {
        if self.checked.insert((value, rule)) {
            let check = Check { value, rule, what: what(self), span };
            match self.model.graph.value(value) {
                Some(value) => check.require(value)?,
                None => self.model.checks.push(check),
            }
        }
        Ok(())
    }

    /// Statements that depend on no others.
    fn declare(&mut self, position: usize, files: &mut dyn Files) -> Result<()> {
        let values = match &self.statements[position] {
            Statement::Parameter { shape, value, lever, label } => {
                let (count, mut nodes) = (self.grids[position].size(), Vec::new());
                self.spend(count, shape.name.span)?;
                for cell in (0..count).map(|at| Cell { place: position, at }) {
                    let (mut label, strata) = (label.clone(), self.strata_names(cell).join(", "));
                    if let Some(text) = label.text.as_mut().filter(|_| !strata.is_empty()) {
                        *text += &format!(" ({strata})");
                    }
                    nodes.push(self.model.graph.add(Node::Parameter(self.model.parameters.len())));
                    let name = self.describe(cell);
                    self.model.parameters.push(Parameter {
                        name,
                        value: *value,
                        lever: *lever,
                        label,
                        span: shape.name.span,
                    });
                }
                nodes
            }
            Statement::Table(_, file) => self.table(position, *file, files)?,
            Statement::Series { file, column, steps, .. } => {
                vec![self.series(*file, *column, *steps, files)?]
            }
            _ => Vec::new(),
        };
        let cells = (0..).map(|at| Cell { place: position, at });
        self.values.extend(cells.zip(values.into_iter().map(Some)));
        Ok(())
    }

    fn place(&mut self, position: usize) -> Result<()> {
        let Statement::Place(place) = &self.statements[position] else { return Ok(()) };
        let (name, before) = (place.shape.name, self.cells.len());
        if place.kind == PlaceKind::Compartment {
            self.boxes.insert(position, self.boxes.len());
            self.model.diagram.compartments.push((name.text.into(), place.label.text.clone()));
        }
        if place.kind == PlaceKind::Variable {
            self.spend(self.statements.len(), name.span)?;
        }
        let is_own_derivative = |statement: &Statement| matches!(statement, Statement::Derivative(line) if line.target.name.text == name.text);
        let is_stepwise = place.kind == PlaceKind::Variable && !self.statements.iter().any(is_own_derivative);

        for at in 0..self.grids[position].size() {
            let cell = Cell { place: position, at };
            self.spend(1, name.span)?;
            if !self.holds(place.condition.as_ref(), &self.scope_of(cell))? {
                continue;
            }
            if self.cells.len() == limits::STATES {
                fail!(name.span, "the model has more than {} states", limits::STATES);
            }
            let state = (place.kind != PlaceKind::Junction).then_some(self.model.states.len());
            if state.is_some() {
                let holds_people = place.kind == PlaceKind::Compartment;
                self.model.states.push(State { name: self.describe(cell), initial: Id::ZERO, holds_people });
            }
            self.stepwise.extend(state.filter(|_| is_stepwise));
            self.cells.insert(cell, state);
        }
        if self.cells.len() == before {
            fail!(name.span, "the condition leaves `{}` with no strata at all", name.text);
        }
        Ok(())
    }

    fn define(&mut self, position: usize, initialised: &mut FxHashSet<usize>) -> Result<()> {
        let mut cells = (0..self.grids[position].size()).map(|at| Cell { place: position, at });
        match &self.statements[position] {
            Statement::Let(shape, _) => {
                cells.try_for_each(|cell| self.value(cell, shape.name.span).map(drop))
            }
            Statement::Arrow(_) => self.edges(position).map(drop),
            Statement::Event(event) => self.event(event),
            Statement::Initial(line) => self.initial(line, initialised),
            Statement::Derivative(line) => {
                for (state, value) in self.assign(line)? {
                    if self.model.states[state].holds_people {
                        fail!(line.target.span, "only a variable can have a derivative";
                            "people move by flows, so that none are lost");
                    }
                    self.model.derivatives.push((state, self.model.graph.product(value, self.moving)));
                }
                Ok(())
            }
            Statement::Output { shape, value, accumulation, label } => cells.try_for_each(|cell| {
                let strata = self.strata_names(cell);
                let name = [&[shape.name.text], &strata[..]].concat().join("_");
                self.spend(self.model.outputs.len(), shape.name.span)?;
                if self.model.outputs.iter().any(|output| output.name == name) {
                    fail!(shape.name.span, "there are two outputs named `{name}`");
                }
                let mut label = label.clone();
                if let Some(text) = label.text.as_mut().filter(|_| !strata.is_empty()) {
                    *text = format!("{text} ({})", strata.join(", "));
                }
                let value = self.formula(value, &self.scope_of(cell))?;
                self.model.outputs.push(Output { name, value, accumulation: *accumulation, label });
                Ok(())
            }),
            Statement::Equilibrium(present, span) => {
                if !self.model.endemic.is_empty() {
                    fail!(*span, "the equilibrium is asked for twice"; "list all that must be present in one statement");
                }
                present.iter().try_for_each(|(expr, text)| self.endemic(expr, text))
            }
            _ => Ok(()),
        }
    }

    fn freeze(&mut self, until: &'s Expr<'a>) -> Result<()> {
        let (end, time) = (self.formula(until, &Scope::default())?, self.model.graph.add(Node::Time));
        if !self.model.graph.is_fixed(end) || self.moving != Id::ONE {
            fail!(until.span, "a model is frozen until one time, which can depend only on parameters");
        }
        self.model.graph.annex.frozen_until = Some(end);
        let frozen = self.less(time, end, until.span)?;
        self.moving = self.model.graph.difference(Id::ONE, frozen);
        Ok(())
    }

    fn endemic(&mut self, expr: &'s Expr<'a>, text: &str) -> Result<()> {
        let value = self.formula(expr, &Scope::default())?;
        if !self.model.graph.uses_state(value) {
            fail!(expr.span, "this does not count people"; "name what must be present, such as `sum(I)`");
        }
        self.model.endemic.push((value, text.to_owned()));
        Ok(())
    }

    fn initial(&mut self, line: &'s Assignment<'a>, initialised: &mut FxHashSet<usize>) -> Result<()> {
        for (state, value) in self.assign(line)? {
            let name = self.model.states[state].name.clone();
            if !self.model.graph.is_fixed(value) {
                fail!(
                    line.value.span,
                    "an initial value can depend on parameters, but not on states or time"
                );
            }
            if !initialised.insert(state) {
                fail!(line.target.span, "{name} is given two initial values");
            }
            if self.model.states[state].holds_people {
                self.require(value, Rule::NotNegative, line.value.span, |_| {
                    format!("the initial value of {name}")
                })?;
            }
            self.model.states[state].initial = value;
        }
        Ok(())
    }

    /// The states that an assignment covers, each with its value.
    fn assign(&mut self, line: &'s Assignment<'a>) -> Result<Vec<(usize, Id)>> {
        let mut assigned = Vec::new();
        for (cell, scope) in self.members(&line.target)? {
            let Some(state) = self.cells[&cell] else { fail!(line.target.span, "a junction holds nobody") };
            if self.holds(line.condition.as_ref(), &scope)? {
                assigned.push((state, self.formula(&line.value, &scope)?));
            }
        }
        if assigned.is_empty() {
            fail!(line.target.span, "the condition holds for none of these strata");
        }
        Ok(assigned)
    }

    /// The statements that declare what a compartment, junction, variable or group name covers.
    fn places(&self, name: crate::ast::Name) -> Result<Vec<usize>> {
        match self.symbols.get(name.text) {
            Some(Symbol::Place(position)) => Ok(vec![*position]),
            Some(Symbol::Group(positions)) => Ok(positions.clone()),
            Some(_) => fail!(name.span, "`{}` is not a compartment", name.text),
            None => Err(self.symbols.unknown(name)),
        }
    }

    /// A step must not take more people than are there, even if as many arrive in the same step.
    fn require_short_step(&mut self) -> Result<()> {
        let Some((step, span)) = self.step else { return Ok(()) };
        let mut exits = vec![Vec::new(); self.model.states.len()];
        for flow in self.model.flows.iter().filter(|flow| flow.from != flow.to) {
            flow.from.inspect(|&from| exits[from].push(flow.rate));
        }
        for (state, rates) in exits.into_iter().enumerate() {
            let graph = &mut self.model.graph;
            let (rate, step) = (graph.sum(rates), graph.constant(step));
            let taken = graph.product(rate, step);
            let left = graph.difference(Id::ONE, taken);
            self.require(left, Rule::NotNegative, span, |this| {
                format!("the share of {} that is left after one step", this.model.states[state].name)
            })?;
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Model> {
        if self.model.states.is_empty() {
            fail!(Span::default(), "the model has no compartments"; "declare some: `compartment S, I, R`");
        }
        self.connect()?;
        self.require_short_step()?;
        self.model.breaks.sort_unstable();
        self.model.breaks.dedup();
        Ok(self.model)
    }
}
