//! The exact, sparse Jacobian of the equations, by differentiating their graph.

use epical_model::{Graph, Id, Node};

use super::derive::{partials, rates_of_change};

/// Past these, the Jacobian and its factors would not fit in memory.
const MOST_PARTIALS: usize = 4_000_000;
const MOST_STATES: usize = 3_000;

pub(crate) struct Jacobian {
    /// The equations' graph, extended.
    pub graph: Graph,
    /// Row and column of each entry that can be other than 0.
    pub pattern: Vec<(usize, usize)>,
    pub values: Vec<Id>,
}

impl Jacobian {
    /// How each slope changes with time while the states stay.
    pub fn drifts(&mut self, slopes: &[Id]) -> Vec<Id> {
        rates_of_change(&mut self.graph, slopes, |_, _| Id::ZERO)
    }

    /// Of the slopes of the first states. `None` if it is too large.
    pub fn new(graph: &Graph, slopes: &[Id]) -> Option<Self> {
        let size = slopes.len();
        if size > MOST_STATES {
            return None;
        }
        let mut graph = graph.clone();
        let mut gradients: Vec<Vec<(usize, Id)>> = vec![Vec::new(); graph.size()];
        let mut count = 0;
        for id in graph.needed(slopes.iter().copied()) {
            if !graph.uses_state(id) {
                continue;
            }
            let node = graph.node(id).clone();
            let mut terms = match node {
                Node::State(state) if state < size => vec![(state, Id::ONE)],
                _ => Vec::new(),
            };
            for (operand, partial) in node.operands().iter().zip(partials(&mut graph, id)) {
                terms.extend(
                    gradients[operand.index()]
                        .iter()
                        .map(|&(state, inner)| (state, graph.product(partial, inner))),
                );
            }
            count += terms.len();
            if count > MOST_PARTIALS {
                return None;
            }
            terms.sort_unstable();
            let merged = terms
                .chunk_by(|a, b| a.0 == b.0)
                .map(|same| (same[0].0, graph.sum(same.iter().map(|term| term.1))));
            gradients[id.index()] = merged.filter(|term| term.1 != Id::ZERO).collect();
        }
        let entries = slopes.iter().enumerate().flat_map(|(row, slope)| {
            gradients[slope.index()].iter().map(move |&(column, value)| ((row, column), value))
        });
        let (pattern, values) = entries.unzip();
        Some(Self { graph, pattern, values })
    }
}
