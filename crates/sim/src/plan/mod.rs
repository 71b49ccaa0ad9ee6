//! A model to the equations of one stretch of time, with all that is known beforehand worked out.

mod bends;
mod derive;
mod events;
mod factor;
mod jacobian;
mod reservoirs;
mod signs;
mod switches;

use epical_model::{Graph, Id, Model, Node, Rule};
use rustc_hash::FxHashSet;

pub(crate) use bends::{Bends, Interval};
pub(crate) use events::Event;
pub(crate) use jacobian::Jacobian;
pub(crate) use reservoirs::reservoirs;
pub(crate) use signs::{gross_sizes, may_turn_negative};
pub(crate) use switches::{Guard, Kind, Switches};

/// `dy/dt` for the states that can hold somebody, followed by the integrals of some outputs.
/// In `graph`, `State(i)` is entry `i` of that vector and `Parameter(i)` is column `i` of a draw.
#[derive(Clone, Debug)]
pub struct Equations {
    pub(crate) graph: Graph,
    /// For each entry, its place among the model's states and then the integrals.
    pub(crate) places: Vec<usize>,
    /// The first entries are compartments, and this is how many.
    pub(crate) people: usize,
    /// How many entries are states of the model.
    pub(crate) states: usize,
    pub(crate) initial: Vec<Id>,
    pub(crate) slopes: Vec<Id>,
    pub(crate) outputs: Vec<Id>,
    /// Positions in the model's checks, with their values.
    pub(crate) checks: Vec<(usize, Id)>,
    pub(crate) breaks: Vec<Id>,
    pub(crate) endemic: Vec<Id>,
    pub(crate) step: Option<f64>,
    pub(crate) events: Vec<Event<Id>>,
    /// Comparisons, with their text.
    pub(crate) switches: Vec<(Id, String)>,
    pub(crate) frozen_until: Option<Id>,
    /// The people in each reservoir of infection, once they are asked for.
    pub(crate) reservoirs: Vec<Id>,
}

/// A parameter's value, or the column of a draw that gives it.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Setting {
    Fixed(f64),
    Column(usize),
}

impl Setting {
    pub fn all(base: &[f64], varied: &[usize]) -> Vec<Self> {
        let mut settings: Vec<Self> = base.iter().map(|&value| Self::Fixed(value)).collect();
        varied.iter().enumerate().for_each(|(column, &parameter)| settings[parameter] = Self::Column(column));
        settings
    }
}

/// A copy of the model's graph with parameters set and each state renumbered or emptied.
fn specialise(
    model: &Model,
    settings: &[Setting],
    entry: impl Fn(usize) -> Option<usize>,
) -> (Graph, Vec<Id>) {
    let rates = model.flows.iter().map(|flow| flow.rate);
    let roots = (rates.chain(model.derivatives.iter().map(|term| term.1)))
        .chain(model.states.iter().map(|state| state.initial))
        .chain(model.outputs.iter().map(|output| output.value))
        .chain(model.checks.iter().map(|check| check.value))
        .chain(model.breaks.iter().copied())
        .chain(model.events().iter().flat_map(|event| event.formulas()))
        .chain(model.frozen_until())
        .chain(model.endemic.iter().map(|present| present.0));
    let mut graph = Graph::with_series(model.graph.series.clone());
    let mut new = vec![Id::ZERO; model.graph.size()];
    for id in model.graph.needed(roots) {
        new[id.index()] = match model.graph.node(id) {
            Node::Parameter(parameter) => match settings[*parameter] {
                Setting::Fixed(value) => graph.constant(value),
                Setting::Column(column) => graph.add(Node::Parameter(column)),
            },
            Node::State(state) => entry(*state).map_or(Id::ZERO, |entry| graph.add(Node::State(entry))),
            node => graph.add_mapped(node, |operand| new[operand.index()]),
        };
    }
    (graph, new)
}

/// The states that can ever be other than 0, compartments first.
fn reachable(model: &Model, settings: &[Setting], occupied: Option<&[usize]>) -> Vec<usize> {
    let (_, new) = specialise(model, settings, Some);
    let count = model.states.len();
    let mut waiting: Vec<usize> = match occupied {
        Some(places) => places.iter().copied().filter(|&place| place < count).collect(),
        None => (0..count).filter(|&state| new[model.states[state].initial.index()] != Id::ZERO).collect(),
    };
    waiting.extend(model.derivatives.iter().map(|term| term.0));
    let mut onward = vec![Vec::new(); count];
    for flow in model.flows.iter().filter(|flow| new[flow.rate.index()] != Id::ZERO) {
        flow.from.map_or(&mut waiting, |from| &mut onward[from]).extend(flow.to);
    }
    for event in model.events() {
        waiting.extend(event.sets.iter().map(|set| set.0));
        for one in event.moves.iter().filter(|one| new[one.amount.index()] != Id::ZERO) {
            one.from.map_or(&mut waiting, |from| &mut onward[from]).extend(one.to);
        }
    }
    let mut reached = vec![false; count];
    while let Some(state) = waiting.pop() {
        reached[state] = true;
        waiting.append(&mut onward[state]);
    }
    let mut states: Vec<usize> = (0..count).filter(|&state| reached[state]).collect();
    states.sort_by_key(|&state| !model.states[state].holds_people);
    states
}

impl Equations {
    /// The equations from the model's initial state, in which only the `varied` parameters are
    /// left open, and the `integrated` outputs are added up.
    pub fn new(model: &Model, base: &[f64], varied: &[usize], integrated: &[usize]) -> Self {
        let integrals: Vec<_> = integrated.iter().copied().enumerate().collect();
        Self::plan(model, &Setting::all(base, varied), None, &integrals)
    }

    /// `occupied` lists the places filled by an earlier stretch. `integrals` pairs the number of an
    /// integral with its output.
    pub(crate) fn plan(
        model: &Model,
        settings: &[Setting],
        occupied: Option<&[usize]>,
        integrals: &[(usize, usize)],
    ) -> Self {
        let mut places = reachable(model, settings, occupied);
        let mut entries = vec![None; model.states.len()];
        places.iter().enumerate().for_each(|(entry, &state)| entries[state] = Some(entry));
        let (graph, new) = specialise(model, settings, |state| entries[state]);
        let of = |id: Id| new[id.index()];

        let mut rows = factor::Rows::new(graph, places.len());
        for flow in &model.flows {
            let [from, to] = [flow.from, flow.to].map(|end| end.map(|state| entries[state]));
            if from != Some(None) && of(flow.rate) != Id::ZERO {
                rows.add_flow(from.flatten(), to.flatten(), of(flow.rate));
            }
        }
        for &(state, term) in &model.derivatives {
            rows.add_flow(None, entries[state], of(term));
        }
        let outputs: Vec<Id> = model.outputs.iter().map(|output| rows.tidy(of(output.value))).collect();
        let events =
            model.events().iter().map(|event| Event::plan(event, &entries, |id| rows.tidy(of(id)))).collect();
        let switches = model.switches().iter().map(|(id, text)| (rows.tidy(of(*id)), text.clone())).collect();
        let (graph, mut slopes) = rows.finish();

        let states = places.len();
        let people = places.iter().filter(|&&state| model.states[state].holds_people).count();
        let mut initial: Vec<Id> = places.iter().map(|&state| of(model.states[state].initial)).collect();
        for &(number, output) in integrals {
            places.push(model.states.len() + number);
            slopes.push(outputs[output]);
            initial.push(Id::ZERO);
        }
        let mut seen: FxHashSet<(Id, Rule)> = FxHashSet::default();
        let checks = (model.checks.iter().enumerate())
            .filter(|(_, check)| {
                graph.value(of(check.value)).is_none_or(|value| check.fault(value).is_some())
            })
            .filter(|(_, check)| seen.insert((of(check.value), check.rule)))
            .map(|(position, check)| (position, of(check.value)))
            .collect();
        let breaks = model.breaks.iter().map(|&id| of(id)).collect();
        let endemic = model.endemic.iter().map(|present| of(present.0)).collect();
        Self {
            graph,
            places,
            people,
            states,
            initial,
            slopes,
            outputs,
            checks,
            breaks,
            endemic,
            step: model.step,
            events,
            switches,
            frozen_until: model.frozen_until().map(of),
            reservoirs: Vec::new(),
        }
    }

    /// Adds the formula of each reservoir, from its states in the model.
    pub(crate) fn count_reservoirs(&mut self, reservoirs: &[Vec<usize>]) {
        for states in reservoirs {
            let members: FxHashSet<&usize> = states.iter().collect();
            let entries = (0..self.states).filter(|&entry| members.contains(&self.places[entry]));
            let terms: Vec<Id> = entries.map(|entry| self.graph.add(Node::State(entry))).collect();
            self.reservoirs.push(self.graph.sum(terms));
        }
    }

    /// How many of the model's states can hold somebody.
    pub fn states(&self) -> usize {
        self.states
    }

    /// The operands read in one evaluation of `dy/dt`, a measure of its cost.
    pub fn terms(&self) -> usize {
        let changing =
            self.graph.needed(self.slopes.iter().copied()).into_iter().filter(|&id| !self.graph.is_fixed(id));
        changing.map(|id| if let Node::Sum(terms) = self.graph.node(id) { terms.len() } else { 0 }).sum()
    }
}
