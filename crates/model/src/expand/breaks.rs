//! Finds the times at which a formula jumps or turns a corner, so that the solver can stop there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Expander;
use crate::error::{Result, Span, fail};
use crate::graph::{Binary, Graph, Id, Node};

/// A function of time that is always on one of a few straight lines.
#[derive(Clone)]
struct Piecewise {
    /// Slope and intercept, both fixed for a draw.
    lines: Vec<(Id, Id)>,
    /// The same function, of [`Node::Era`] instead of time.
    at_era: Id,
}

#[derive(Default)]
pub(super) struct Lines {
    known: FxHashMap<Id, Option<Piecewise>>,
}

const MOST_LINES: usize = 64;
const DEEPEST: usize = 200;
/// In steps of difference equations. Forgives the rounding of times such as 0.1 + 0.2.
const SLACK: f64 = 1e-6;

impl Lines {
    fn of(&mut self, graph: &mut Graph, id: Id, depth: usize) -> Option<Piecewise> {
        if graph.is_fixed(id) {
            return Some(Piecewise { lines: vec![(Id::ZERO, id)], at_era: id });
        }
        if graph.uses_state(id) || depth == DEEPEST {
            return None;
        }
        if let Some(known) = self.known.get(&id) {
            return known.clone();
        }
        let found = self.work_out(graph, id, depth);
        self.known.insert(id, found.clone());
        found
    }

    fn work_out(&mut self, graph: &mut Graph, id: Id, depth: usize) -> Option<Piecewise> {
        let node = graph.node(id).clone();
        let operands = node.operands();
        let parts =
            operands.iter().map(|&operand| self.of(graph, operand, depth + 1)).collect::<Option<Vec<_>>>()?;
        let mut lines = match &node {
            Node::Time | Node::Era => {
                return Some(Piecewise { lines: vec![(Id::ONE, Id::ZERO)], at_era: graph.add(Node::Era) });
            }
            Node::Binary(Binary::Less, _) => vec![(Id::ZERO, Id::ZERO), (Id::ZERO, Id::ONE)],
            Node::Binary(Binary::Min | Binary::Max, _) => [&parts[0].lines[..], &parts[1].lines].concat(),
            Node::Select(_) => [&parts[1].lines[..], &parts[2].lines].concat(),
            Node::Binary(op, _) => combine(graph, Some(*op), &parts[0].lines, &parts[1].lines)?,
            Node::Sum(_) => {
                let zero = vec![(Id::ZERO, Id::ZERO)];
                parts.iter().try_fold(zero, |sum, part| combine(graph, None, &sum, &part.lines))?
            }
            _ => return None,
        };
        lines.sort_unstable();
        lines.dedup();
        let eras: FxHashMap<Id, Id> =
            operands.iter().zip(&parts).map(|(id, part)| (*id, part.at_era)).collect();
        (lines.len() <= MOST_LINES)
            .then(|| Piecewise { lines, at_era: graph.add_mapped(&node, |id| eras[&id]) })
    }
}

/// Every line of `a` with every line of `b`, if the results are lines. No operator adds them.
fn combine(graph: &mut Graph, op: Option<Binary>, a: &[(Id, Id)], b: &[(Id, Id)]) -> Option<Vec<(Id, Id)>> {
    if a.len() * b.len() > MOST_LINES * MOST_LINES {
        return None;
    }
    let pairs = a.iter().flat_map(|a| b.iter().map(move |b| (*a, *b)));
    let line = |(a, b): ((Id, Id), (Id, Id))| match (op, a, b) {
        (None, ..) => Some((graph.sum([a.0, b.0]), graph.sum([a.1, b.1]))),
        (Some(Binary::Subtract), ..) => Some((graph.difference(a.0, b.0), graph.difference(a.1, b.1))),
        (Some(op @ (Binary::Multiply | Binary::Divide)), line, (Id::ZERO, level))
        | (Some(op @ Binary::Multiply), (Id::ZERO, level), line) => {
            Some((graph.binary(op, line.0, level), graph.binary(op, line.1, level)))
        }
        _ => None,
    };
    pairs.map(line).collect()
}

impl Expander<'_, '_> {
    /// Notes the times at which `a` may cross `b`. Returns both as functions of the era, and the
    /// fastest rate at which their difference changes.
    fn crossings(&mut self, a: Id, b: Id) -> Option<[Id; 3]> {
        let graph = &mut self.model.graph;
        let (a, b) = (self.lines.of(graph, a, 0)?, self.lines.of(graph, b, 0)?);
        let mut steepest = Id::ZERO;
        for (slope, intercept) in combine(graph, Some(Binary::Subtract), &a.lines, &b.lines)? {
            if slope != Id::ZERO {
                let before = graph.quotient(intercept, slope);
                self.model.breaks.push(graph.negative(before));
                for signed in [slope, graph.negative(slope)] {
                    steepest = graph.binary(Binary::Max, steepest, signed);
                }
            }
        }
        self.work += a.lines.len() * b.lines.len();
        Some([a.at_era, b.at_era, steepest])
    }

    /// The nodes that change among those that `root` needs, without looking inside those that `is_leaf`.
    fn changing_parts(&self, root: Id, is_leaf: impl Fn(Id) -> bool) -> FxHashSet<Id> {
        let graph = &self.model.graph;
        let (mut parts, mut waiting) = (FxHashSet::default(), vec![root]);
        while let Some(id) = waiting.pop() {
            if !graph.is_fixed(id) && parts.insert(id) && !is_leaf(id) {
                waiting.extend(graph.node(id).operands());
            }
        }
        parts
    }

    /// Whether a value changes only in jumps, so that it can stay equal to another.
    pub(super) fn is_stepwise(&self, id: Id) -> bool {
        let graph = &self.model.graph;
        let jumps =
            |id| graph.floor_of(id).is_some() || matches!(graph.node(id), Node::Binary(Binary::Less, _));
        self.changing_parts(id, jumps).into_iter().all(|part| match graph.node(part) {
            Node::Time => false,
            Node::State(state) => self.stepwise.contains(state),
            _ => true,
        })
    }

    fn has_floor(&self, id: Id) -> bool {
        self.changing_parts(id, |_| false).into_iter().any(|part| self.model.graph.floor_of(part).is_some())
    }

    /// Under `step`, `x` and a little more, so that a time which falls on a step counts as exactly that step.
    pub(super) fn nudged(&mut self, x: Id, rate: Id) -> Id {
        let Some((step, _)) = self.step else { return x };
        let graph = &mut self.model.graph;
        let slack = graph.constant(SLACK * step);
        let nudge = graph.product(slack, rate);
        graph.sum([x, nudge])
    }

    pub(super) fn floor(&mut self, x: Id) -> Id {
        let graph = &mut self.model.graph;
        if self.step.is_none() || graph.is_fixed(x) {
            return graph.floor(x);
        }
        let rounding = graph.constant(1e-9);
        let x = graph.sum([x, rounding]);
        graph.floor(x)
    }

    pub(super) fn less(&mut self, a: Id, b: Id, span: Span) -> Result<Id> {
        let on_state = self.model.graph.uses_state(a) || self.model.graph.uses_state(b);
        if let Some([a, b, rate]) = self.crossings(a, b) {
            let a = self.nudged(a, rate);
            return Ok(self.model.graph.binary(Binary::Less, a, b));
        }
        if !on_state && !self.has_floor(a) && !self.has_floor(b) {
            fail!(span, "the solver cannot work out when this switches, and might step over it";
                "compare `t` or `mod(t, 1)` with a time, or put the values in a `series ... steps`");
        }

        let a = if on_state { a } else { self.nudged(a, Id::ONE) };
        let less = self.model.graph.binary(Binary::Less, a, b);
        let words: Vec<&str> = self.text[span.start..span.end].split_whitespace().collect();
        self.model.graph.annex.switches.push((less, words.join(" ")));
        Ok(less)
    }

    pub(super) fn corner(&mut self, op: Binary, a: Id, b: Id) -> Id {
        self.crossings(a, b);
        self.model.graph.binary(op, a, b)
    }

    /// 0 before `from`, 1 after `to`, and a straight line between.
    pub(super) fn ramp(&mut self, from: Id, to: Id, span: Span) -> Result<Id> {
        if !self.model.graph.is_fixed(from) || !self.model.graph.is_fixed(to) {
            fail!(span, "the ends of a ramp can depend on parameters, but not on states or time");
        }
        let time = self.model.graph.add(Node::Time);
        let length = self.model.graph.difference(to, from);
        self.require(length, crate::Rule::NotNegative, span, |_| "the length of a ramp".to_owned())?;
        let (before, during) = (self.less(time, from, span)?, self.less(time, to, span)?);
        let graph = &mut self.model.graph;
        let elapsed = graph.difference(time, from);
        let rising = graph.quotient(elapsed, length);
        let begun = graph.add(Node::Select([during, rising, Id::ONE]));
        Ok(graph.add(Node::Select([before, Id::ZERO, begun])))
    }
}
