//! The equations with every switch held on one side, so that they are smooth for a whole step.
//!
//! A comparison or a `floor` of something that changes smoothly becomes a *side*, which the solver
//! stores and changes only when it has located a crossing. So does a corner of `min`, `max` or `abs`
//! in time alone, or a pulse cut from a wave could lie between a step's stages. A corner on the state is
//! left as it is, since it often guards a formula, and its crossing is located too.

use epical_model::{Binary, Graph, Id, Node};
use rustc_hash::FxHashMap;

use super::derive::rates_of_change;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// Its side is the sign of the value.
    Comparison,
    Corner,
    /// Its side is the value, rounded down.
    Floor,
}

/// A quantity whose crossings matter.
pub(crate) struct Guard {
    pub kind: Kind,
    pub value: Id,
    /// The size of the things compared, by which rounding is judged.
    pub size: Id,
    pub on_state: bool,
    pub name: String,
}

pub(crate) struct Switches<'g> {
    pub graph: &'g mut Graph,
    pub guards: Vec<Guard>,
    /// The side of guard `i` is `State(first_side + i)`.
    first_side: usize,
    /// By the pair compared, so that `a < b` and `b < a` turn together.
    numbers: FxHashMap<[Id; 2], usize>,
    names: &'g [(Id, String)],
    /// For each node, whether it changes between breaks and crossings.
    smooth: Vec<bool>,
}

pub(super) fn absolute(graph: &mut Graph, x: Id) -> Id {
    let minus = graph.negative(x);
    graph.binary(Binary::Max, x, minus)
}

impl<'g> Switches<'g> {
    pub fn new(graph: &'g mut Graph, first_side: usize, names: &'g [(Id, String)]) -> Self {
        Self {
            graph,
            guards: Vec::new(),
            first_side,
            numbers: FxHashMap::default(),
            names,
            smooth: Vec::new(),
        }
    }

    pub fn is_smooth(&mut self, id: Id) -> bool {
        for new in self.graph.ids().skip(self.smooth.len()) {
            self.smooth.push(match self.graph.node(new) {
                Node::Time => true,
                Node::State(slot) => *slot < self.first_side,
                node => node.operands().iter().any(|operand| self.smooth[operand.index()]),
            });
        }
        self.smooth[id.index()]
    }

    /// The same formulas with their switches held. With `add` false, only those already known are.
    pub fn hold(&mut self, roots: &[Id], add: bool) -> Vec<Id> {
        let mut held = vec![Id::ZERO; self.graph.size()];
        for id in self.graph.needed(roots.iter().copied()) {
            let node = self.graph.node(id).clone();
            let plain = self.graph.add_mapped(&node, |operand| held[operand.index()]);
            held[id.index()] =
                if self.is_smooth(plain) { self.hold_node(id, plain, add).unwrap_or(plain) } else { plain };
        }
        roots.iter().map(|root| held[root.index()]).collect()
    }

    fn hold_node(&mut self, original: Id, id: Id, add: bool) -> Option<Id> {
        if let Some(x) = self.graph.floor_of(id) {
            return self.side(Kind::Floor, [x, x], original, add);
        }
        let &Node::Binary(op, [a, b]) = self.graph.node(id) else { return None };
        let pair = [a.min(b), a.max(b)];
        match op {
            Binary::Less if a != b => {
                let side = self.side(Kind::Comparison, pair, original, add)?;
                let [low, high] = if a < b { [Id::ZERO, side] } else { [side, Id::ZERO] };
                Some(self.graph.binary(Binary::Less, low, high))
            }
            Binary::Min | Binary::Max if a != b => {
                let side = self.side(Kind::Corner, pair, original, add)?;
                if self.guards[self.numbers[&pair]].on_state {
                    return None;
                }
                let is_second_greater = self.graph.binary(Binary::Less, Id::ZERO, side);
                let [yes, no] = if op == Binary::Max { [pair[1], pair[0]] } else { pair };
                Some(self.graph.add(Node::Select([is_second_greater, yes, no])))
            }
            _ => None,
        }
    }

    fn side(&mut self, kind: Kind, [a, b]: [Id; 2], original: Id, add: bool) -> Option<Id> {
        if add && !self.numbers.contains_key(&[a, b]) {
            let value = if kind == Kind::Floor { a } else { self.graph.difference(b, a) };
            let sizes = [a, b].map(|x| absolute(self.graph, x));
            let on_state = self.graph.needed([value]).into_iter().any(|id| self.is_state(id));
            let name = if kind == Kind::Floor { "a `floor` or `mod`" } else { "a `min`, `max` or `abs`" };
            self.numbers.insert([a, b], self.guards.len());
            self.guards.push(Guard { kind, value, size: self.graph.sum(sizes), on_state, name: name.into() });
        }
        let number = *self.numbers.get(&[a, b])?;
        if kind == Kind::Comparison && add {
            let text = self.names.iter().find(|name| name.0 == original);
            self.guards[number].kind = kind;
            self.guards[number].name =
                text.map_or("a switch".into(), |(_, text)| format!("the switch `{text}`"));
        }
        Some(self.graph.add(Node::State(self.first_side + number)))
    }

    fn is_state(&self, id: Id) -> bool {
        matches!(self.graph.node(id), Node::State(slot) if *slot < self.first_side)
    }

    /// How fast each guard's value changes, given the slopes that follow the `size` entries.
    pub fn rates(&mut self, size: usize) -> Vec<Id> {
        let values: Vec<Id> = self.guards.iter().map(|guard| guard.value).collect();
        let slope = |graph: &mut Graph, state: usize| {
            if state < size { graph.add(Node::State(size + state)) } else { Id::ZERO }
        };
        rates_of_change(self.graph, &values, slope)
    }
}
