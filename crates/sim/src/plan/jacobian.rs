//! The exact, sparse Jacobian of the equations, by differentiating their graph.

use epical_model::{Binary, Graph, Id, Node, Unary};

use super::Equations;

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

/// The derivative of a node with respect to each of its operands.
fn partials(graph: &mut Graph, id: Id) -> Vec<Id> {
    match *graph.node(id) {
        Node::Sum(ref terms) => vec![Id::ONE; terms.len()],
        Node::Select([condition, ..]) => {
            let taken = graph.add(Node::Select([condition, Id::ONE, Id::ZERO]));
            vec![Id::ZERO, taken, graph.difference(Id::ONE, taken)]
        }
        Node::Unary(op, x) => vec![match op {
            Unary::Exp => id,
            Unary::Log => graph.quotient(Id::ONE, x),
            Unary::Sqrt => {
                let half = graph.constant(0.5);
                graph.quotient(half, id)
            }
            Unary::Sin => graph.add(Node::Unary(Unary::Cos, x)),
            Unary::Cos => {
                let sine = graph.add(Node::Unary(Unary::Sin, x));
                graph.negative(sine)
            }
            Unary::Tanh => {
                let square = graph.product(id, id);
                graph.difference(Id::ONE, square)
            }
        }],
        Node::Binary(op, [a, b]) => match op {
            Binary::Subtract => vec![Id::ONE, graph.constant(-1.0)],
            Binary::Multiply => vec![b, a],
            Binary::Divide => {
                let ratio = graph.quotient(id, b);
                vec![graph.quotient(Id::ONE, b), graph.negative(ratio)]
            }
            Binary::Power => {
                let lowered = graph.difference(b, Id::ONE);
                let power = graph.binary(Binary::Power, a, lowered);
                let log = graph.add(Node::Unary(Unary::Log, a));
                vec![graph.product(b, power), graph.product(id, log)]
            }
            Binary::Min | Binary::Max => {
                let first = graph.binary(Binary::Equal, id, a);
                vec![first, graph.difference(Id::ONE, first)]
            }
            Binary::Less | Binary::Equal => Vec::new(),
        },
        _ => Vec::new(),
    }
}

impl Jacobian {
    /// For the first `size` entries of the equations. `None` if it is too large.
    pub fn new(equations: &Equations, size: usize) -> Option<Self> {
        if size > MOST_STATES {
            return None;
        }
        let (mut graph, slopes) = (equations.graph.clone(), &equations.slopes[..size]);
        let mut gradients: Vec<Vec<(usize, Id)>> = vec![Vec::new(); graph.size()];
        let mut count = 0;
        for id in graph.needed(slopes.iter().copied()) {
            if !graph.uses_state(id) {
                continue;
            }
            let node = graph.node(id).clone();
            let mut terms = if let Node::State(state) = node { vec![(state, Id::ONE)] } else { Vec::new() };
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
