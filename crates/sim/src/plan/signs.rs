//! Where a formula can go below zero, or lose its digits by taking like from like.

use epical_model::{Binary, Graph, Id, Node, Unary};

use super::switches::absolute;

/// For each node, whether it could turn negative during a run. The first `people` states are
/// compartments. What is fixed for a draw is checked at the start, and so counts as safe.
pub(crate) fn may_turn_negative(graph: &Graph, people: usize) -> Vec<bool> {
    let mut signed: Vec<bool> = Vec::with_capacity(graph.size());
    for id in graph.ids() {
        let of = |id: &Id| signed[id.index()];
        signed.push(match graph.node(id) {
            _ if graph.is_fixed(id) => graph.value(id).is_some_and(|value| value < 0.0),
            Node::State(state) => *state >= people,
            Node::Unary(Unary::Exp | Unary::Sqrt, _) | Node::Binary(Binary::Less | Binary::Equal, _) => false,
            // This is how `not` is written.
            Node::Binary(Binary::Subtract, [Id::ONE, x])
                if matches!(graph.node(*x), Node::Binary(Binary::Less, _)) =>
            {
                false
            }
            Node::Time | Node::Era | Node::Unary(..) | Node::Binary(Binary::Subtract, _) => true,
            Node::Binary(Binary::Max, operands) => operands.iter().all(of),
            Node::Select([_, values @ ..]) => values.iter().any(of),
            Node::Series(series, x) if graph.series[*series].is_floor() => of(x),
            Node::Series(series, _) => graph.series[*series].values.iter().any(|value| *value < 0.0),
            node => node.operands().iter().any(of),
        });
    }
    signed
}

/// For each root, what it would be if nothing in it cancelled, which bounds its rounding error.
/// `None` for one in which nothing can.
pub(crate) fn gross_sizes(graph: &mut Graph, roots: &[Id], people: usize) -> Vec<Option<Id>> {
    let signed = may_turn_negative(graph, people);
    let mut gross = vec![Id::ZERO; graph.size()];
    for id in graph.needed(roots.iter().copied()) {
        let of = |id: &Id| gross[id.index()];
        gross[id.index()] = match graph.node(id).clone() {
            _ if graph.is_fixed(id) => absolute(graph, id),
            _ if !signed[id.index()] => id,
            Node::Sum(terms) => graph.sum(terms.iter().map(of)),
            Node::Binary(Binary::Subtract | Binary::Min | Binary::Max, terms) => {
                graph.sum(terms.iter().map(of))
            }
            Node::Binary(Binary::Multiply, [a, b]) => graph.product(of(&a), of(&b)),
            Node::Binary(Binary::Divide, [a, b]) => {
                let divisor = absolute(graph, b);
                graph.quotient(of(&a), divisor)
            }
            Node::Select([condition, yes, no]) => graph.add(Node::Select([condition, of(&yes), of(&no)])),
            _ => absolute(graph, id),
        };
    }
    roots.iter().map(|root| signed[root.index()].then_some(gross[root.index()])).collect()
}
