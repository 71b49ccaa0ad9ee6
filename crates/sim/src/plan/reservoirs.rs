//! The compartments in which an epidemic lives: those that infect others, and those that lead to them.

use std::collections::BTreeMap;

use epical_model::{Binary, Model, Node};

/// Sets of things, by a tree of parents.
struct Sets(Vec<usize>);

impl Sets {
    fn root(&mut self, mut item: usize) -> usize {
        while self.0[item] != item {
            self.0[item] = self.0[self.0[item]];
            item = self.0[item];
        }
        item
    }

    fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a] = b;
    }
}

/// The operands with which a node grows in proportion.
fn factors(node: &Node) -> &[epical_model::Id] {
    match node {
        Node::Sum(_) | Node::Binary(Binary::Multiply | Binary::Min | Binary::Max, _) => node.operands(),
        Node::Binary(Binary::Divide | Binary::Power, operands) => &operands[..1],
        Node::Select(operands) => &operands[1..],
        _ => &[],
    }
}

/// The states that can be reached from those marked, along `onward`.
fn spread(mut waiting: Vec<usize>, onward: &[Vec<usize>]) -> Vec<bool> {
    let mut reached = vec![false; onward.len()];
    while let Some(state) = waiting.pop() {
        if !std::mem::replace(&mut reached[state], true) {
            waiting.extend(&onward[state]);
        }
    }
    reached
}

/// The states of each separate epidemic, such as each strain's. Those that infect come first.
pub(crate) fn reservoirs(model: &Model) -> Vec<Vec<usize>> {
    let (graph, states) = (&model.graph, model.states.len());
    let mut counts_people = vec![false; graph.size()];
    for id in graph.ids() {
        counts_people[id.index()] = match graph.node(id) {
            Node::State(state) => model.states[*state].holds_people,
            node => factors(node).iter().any(|factor| counts_people[factor.index()]),
        };
    }

    // The sets hold the states and then the nodes.
    let mut sets = Sets((0..states + graph.size()).collect());
    let mut drives = vec![false; graph.size()];
    let mut infected = Vec::new();
    let (mut onward, mut backward) = (vec![Vec::new(); states], vec![Vec::new(); states]);
    for flow in &model.flows {
        let (Some(from), Some(to)) = (flow.from, flow.to) else { continue };
        if counts_people[flow.rate.index()] {
            drives[flow.rate.index()] = true;
            infected.push(to);
        } else {
            onward[from].push(to);
            backward[to].push(from);
        }
    }
    let mut infectious = Vec::new();
    for id in graph.ids().collect::<Vec<_>>().into_iter().rev() {
        if !drives[id.index()] {
            continue;
        }
        if let Node::State(state) = graph.node(id) {
            infectious.push(*state);
            sets.join(*state, states + id.index());
        }
        for factor in factors(graph.node(id)).iter().filter(|factor| counts_people[factor.index()]) {
            drives[factor.index()] = true;
            sets.join(states + factor.index(), states + id.index());
        }
    }

    infectious.sort_unstable();
    let mut reservoirs: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for state in infectious {
        reservoirs.entry(sets.root(state)).or_default().push(state);
    }
    let after_infection = spread(infected, &onward);
    for members in reservoirs.values_mut() {
        let mut leads_there = spread(members.clone(), &backward);
        members.iter().for_each(|&state| leads_there[state] = false);
        members.extend((0..states).filter(|&state| leads_there[state] && after_infection[state]));
    }
    reservoirs.into_values().collect()
}
