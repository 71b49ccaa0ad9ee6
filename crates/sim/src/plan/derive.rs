//! Derivatives of a graph: with respect to each operand, and along a solution.

use epical_model::{Binary, Graph, Id, Node, Series, Unary};

/// The derivative of a node with respect to each of its operands.
pub(super) fn partials(graph: &mut Graph, id: Id) -> Vec<Id> {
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

/// The slope of a series that is joined by lines, in the stretch that the era is in.
fn series_slope(graph: &mut Graph, series: usize) -> Id {
    let Series { times, values, .. } = &graph.series[series];
    let mut slopes = Series { times: vec![f64::MIN], values: vec![0.0], steps: true };
    for at in 0..times.len() {
        let is_last = at + 1 == times.len();
        slopes.times.push(times[at]);
        slopes.values.push(if is_last {
            0.0
        } else {
            (values[at + 1] - values[at]) / (times[at + 1] - times[at])
        });
    }
    graph.series.push(slopes);
    let era = graph.add(Node::Era);
    graph.add(Node::Series(graph.series.len() - 1, era))
}

/// How fast each root changes as time passes and each state moves at the rate that `state_rate` gives.
pub(super) fn rates_of_change(
    graph: &mut Graph,
    roots: &[Id],
    state_rate: impl Fn(&mut Graph, usize) -> Id,
) -> Vec<Id> {
    let mut rates = vec![Id::ZERO; graph.size()];
    for id in graph.needed(roots.iter().copied()) {
        let node = graph.node(id).clone();
        rates[id.index()] = match node {
            Node::Time => Id::ONE,
            Node::State(state) => state_rate(graph, state),
            _ if node.operands().iter().all(|operand| rates[operand.index()] == Id::ZERO) => Id::ZERO,
            Node::Series(series, _) if !graph.series[series].steps => series_slope(graph, series),
            _ => {
                let mut terms = Vec::new();
                for (operand, partial) in node.operands().iter().zip(partials(graph, id)) {
                    terms.push(graph.product(partial, rates[operand.index()]));
                }
                graph.sum(terms)
            }
        };
    }
    roots.iter().map(|root| rates[root.index()]).collect()
}
