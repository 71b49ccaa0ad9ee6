//! Flows to one sum of products for each state, with as little as possible left to do at each step.
//!
//! Every rate is split into coefficients, which are fixed for a draw, and drivers, which change.

use std::collections::BTreeMap;
use std::rc::Rc;

use epical_model::{Binary, Graph, Id, Node};
use rustc_hash::FxHashMap;

/// Pairs of a driver and its coefficient, to be added up. The driver of a fixed part is 1.
type Split = Rc<[(Id, Id)]>;
type Terms = Vec<(Id, Id)>;

/// A longer sum, such as all infectious people, is a driver itself and is not multiplied out.
const MOST_DRIVERS: usize = 4;

pub(super) struct Rows {
    graph: Graph,
    /// For each node that the graph had at first.
    splits: Vec<Split>,
    /// For each state, by source: the drivers and coefficients of what it gains or loses.
    /// What leaves a state is kept apart, under its own number with `true`.
    rows: Vec<BTreeMap<(Option<usize>, bool), Terms>>,
}

/// Adds the coefficients of equal drivers.
fn merge(graph: &mut Graph, mut terms: Vec<(Id, Id)>) -> Vec<(Id, Id)> {
    terms.sort_unstable();
    let merged =
        terms.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, graph.sum(same.iter().map(|term| term.1))));
    merged.filter(|term| term.1 != Id::ZERO).collect()
}

fn join(graph: &mut Graph, terms: &[(Id, Id)]) -> Id {
    // Many drivers with one coefficient, as when people are counted, are added before it is applied.
    let mut by_coefficient: BTreeMap<Id, Vec<Id>> = BTreeMap::new();
    terms
        .iter()
        .for_each(|&(driver, coefficient)| by_coefficient.entry(coefficient).or_default().push(driver));
    let mut products = Vec::new();
    for (coefficient, drivers) in by_coefficient {
        let drivers =
            if drivers.len() > 2 && coefficient != Id::ONE { vec![graph.sum(drivers)] } else { drivers };
        products.extend(drivers.into_iter().map(|driver| graph.product(coefficient, driver)));
    }
    graph.sum(products)
}

impl Rows {
    pub fn new(graph: Graph, states: usize) -> Self {
        let mut rows = Self { graph, splits: Vec::new(), rows: vec![BTreeMap::new(); states] };
        for id in rows.graph.ids() {
            let split = rows.split(id);
            rows.splits.push(split.into());
        }
        rows
    }

    /// The same value with its fixed factors gathered.
    pub fn tidy(&mut self, id: Id) -> Id {
        join(&mut self.graph, &self.splits[id.index()])
    }

    /// As one driver and one coefficient.
    fn single(&mut self, id: Id) -> (Id, Id) {
        if let [only] = self.splits[id.index()][..] { only } else { (self.tidy(id), Id::ONE) }
    }

    fn scaled(&mut self, id: Id, op: Binary, by: Id) -> Vec<(Id, Id)> {
        let terms = self.splits[id.index()].iter();
        terms.map(|&(driver, coefficient)| (driver, self.graph.binary(op, coefficient, by))).collect()
    }

    fn split(&mut self, id: Id) -> Vec<(Id, Id)> {
        let fixed = |id: Id| self.graph.is_fixed(id);
        let terms = match self.graph.node(id).clone() {
            _ if fixed(id) => return vec![(Id::ONE, id)],
            Node::Binary(op @ (Binary::Multiply | Binary::Divide), [a, b]) if fixed(b) => {
                self.scaled(a, op, b)
            }
            Node::Binary(op @ Binary::Multiply, [a, b]) if fixed(a) => self.scaled(b, op, a),
            Node::Binary(op @ (Binary::Multiply | Binary::Divide), [a, b]) => {
                let (a, b) = (
                    self.single(a),
                    if op == Binary::Divide { (self.tidy(b), Id::ONE) } else { self.single(b) },
                );
                vec![(self.graph.binary(op, a.0, b.0), self.graph.product(a.1, b.1))]
            }
            Node::Sum(operands) => {
                operands.iter().flat_map(|id| self.splits[id.index()].iter().copied()).collect()
            }
            // A difference stays as it is: `t - 2004` multiplied out would lose digits.
            node => {
                let tidied: FxHashMap<Id, Id> =
                    node.operands().iter().map(|&id| (id, self.tidy(id))).collect();
                vec![(self.graph.add_mapped(&node, |id| tidied[&id]), Id::ONE)]
            }
        };
        let terms = merge(&mut self.graph, terms);
        if terms.len() > MOST_DRIVERS { vec![(join(&mut self.graph, &terms), Id::ONE)] } else { terms }
    }

    pub fn add_flow(&mut self, from: Option<usize>, to: Option<usize>, rate: Id) {
        for &(driver, coefficient) in self.splits[rate.index()].iter() {
            // People who return to their own state are left in when a driver moves them. Then
            // every state is infected from the same sources, and their sum can be shared.
            if from == to && driver == Id::ONE {
                continue;
            }
            if let Some(state) = from {
                self.rows[state].entry((from, true)).or_default().push((driver, coefficient));
            }
            if let Some(state) = to {
                self.rows[state].entry((from, false)).or_default().push((driver, coefficient));
            }
        }
    }

    /// One state's sources, grouped by the rate at which they add to it.
    fn by_rate(&mut self, state: usize) -> BTreeMap<Id, Vec<Id>> {
        let mut groups: BTreeMap<Id, Vec<Id>> = BTreeMap::new();
        for ((from, leaving), terms) in std::mem::take(&mut self.rows[state]) {
            let graph = &mut self.graph;
            let mut terms = merge(graph, terms);
            if leaving {
                terms.iter_mut().for_each(|term| term.1 = graph.negative(term.1));
            }
            let Some(from) = from else {
                terms
                    .into_iter()
                    .for_each(|(driver, coefficient)| groups.entry(coefficient).or_default().push(driver));
                continue;
            };
            // The driven part of a rate is shared by many states, and the fixed part by few.
            let (fixed, driven) = terms.split_at(terms.partition_point(|term| term.0 == Id::ONE));
            for part in [fixed, driven].into_iter().filter(|part| !part.is_empty()) {
                groups.entry(join(graph, part)).or_default().push(graph.add(Node::State(from)));
            }
        }
        groups
    }

    /// The graph, and each state's slope.
    pub fn finish(mut self) -> (Graph, Vec<Id>) {
        let rows: Vec<_> = (0..self.rows.len()).map(|state| self.by_rate(state)).collect();
        let mut uses: FxHashMap<&[Id], usize> = FxHashMap::default();
        rows.iter().flat_map(BTreeMap::values).for_each(|sources| *uses.entry(sources).or_default() += 1);
        let graph = &mut self.graph;
        let slope = |row: &BTreeMap<Id, Vec<Id>>| {
            let mut products = Vec::new();
            for (&rate, sources) in row {
                let (times, length) = (uses[&sources[..]], sources.len());
                let worth_sharing = times * length > times + length + 2;
                let sources =
                    if worth_sharing { vec![graph.sum(sources.iter().copied())] } else { sources.clone() };
                products.extend(sources.into_iter().map(|source| graph.product(rate, source)));
            }
            graph.sum(products)
        };
        let slopes = rows.iter().map(slope).collect();
        (self.graph, slopes)
    }
}
