//! How far each curved function may be carried in one step, so that no pulse hides inside one.
//!
//! Error control sees a formula only at the stages of a step, and a narrow pulse can fall between
//! them. But a pulse is made by `exp`, `tanh`, a sine, a high power or a reciprocal, of something
//! that moves nearly in a line. So interval arithmetic bounds each such function's argument over the
//! step, from those straight parts at its two ends, and the step is refused if a bound is too wide.

use epical_model::{Binary, Id, Node, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

use super::switches::Switches;

/// Beyond this an exponential is next to nothing, or its reciprocal is.
const SATURATED: f64 = 40.0;
/// How far the logarithm of an exponential or a power may move, and the argument of the others.
const WIDEST_LOG: f64 = 3.0;
const WIDEST_TANH: f64 = 1.5;
const WIDEST_ANGLE: f64 = 1.0;
const WIDEST_LOG_OF_DIVISOR: f64 = 1.0;
/// The stages of a step can see all that a power up to this does.
const GENTLE_POWER: f64 = 4.0;

/// The least and the greatest value.
pub(crate) type Interval = [f64; 2];

/// Operands are positions among the leaves, and then among the operations.
struct Operation {
    node: Node,
    operands: Vec<usize>,
    /// Whether its divisor or base can itself turn back.
    of_curve: bool,
    /// Whether a later operation needs its bounds.
    is_operand: bool,
}

#[derive(Default)]
pub(crate) struct Bends {
    /// The straight parts, whose values at the two ends of a step bound them.
    pub leaves: Vec<Id>,
    operations: Vec<Operation>,
}

fn hull(values: &[f64]) -> Interval {
    // An undefined product is of 0 and an infinity, and `min` and `max` pass over it.
    values.iter().fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], &x| [low.min(x), high.max(x)])
}

fn times([a, b]: Interval, [c, d]: Interval) -> Interval {
    hull(&[a * c, a * d, b * c, b * d])
}

fn size([low, high]: Interval) -> Interval {
    [low.max(-high).max(0.0), high.max(-low)]
}

fn width([low, high]: Interval) -> f64 {
    high - low
}

fn reciprocal([low, high]: Interval) -> Interval {
    if low <= 0.0 && 0.0 <= high { [f64::NEG_INFINITY, f64::INFINITY] } else { [1.0 / high, 1.0 / low] }
}

fn sine([low, high]: Interval) -> Interval {
    use std::f64::consts::{FRAC_PI_2, TAU};
    let passes = |angle: f64| ((low - angle) / TAU).ceil() <= (high - angle) / TAU;
    let [least, most] = hull(&[low.sin(), high.sin()]);
    [if passes(-FRAC_PI_2) { -1.0 } else { least }, if passes(FRAC_PI_2) { 1.0 } else { most }]
}

impl Operation {
    /// The bounds of the result, and how many times too long the step is for it.
    fn apply(&self, known: &[Interval]) -> (Interval, f64) {
        let operand = |at: usize| known[self.operands[at]];
        let x = operand(0);
        match self.node {
            Node::Sum(_) => {
                let terms = self.operands.iter().map(|&at| known[at]);
                (terms.fold([0.0; 2], |sum, term| [sum[0] + term[0], sum[1] + term[1]]), 0.0)
            }
            Node::Select(_) if x == [0.0; 2] => (operand(2), 0.0),
            Node::Select(_) => (operand(1), 0.0),
            Node::Unary(Unary::Exp, _) => {
                let x = x.map(|end| end.clamp(-SATURATED, SATURATED));
                (if self.is_operand { x.map(f64::exp) } else { x }, width(x) / WIDEST_LOG)
            }
            Node::Unary(Unary::Tanh, _) => {
                let x = x.map(|end| end.clamp(-SATURATED / 2.0, SATURATED / 2.0));
                (x.map(f64::tanh), width(x) / WIDEST_TANH)
            }
            Node::Unary(Unary::Sin, _) => (sine(x), width(x) / WIDEST_ANGLE),
            Node::Unary(Unary::Cos, _) => {
                (sine(x.map(|end| end + std::f64::consts::FRAC_PI_2)), width(x) / WIDEST_ANGLE)
            }
            Node::Unary(op, _) => (x.map(|end| op.apply(end.max(0.0))), 0.0),
            Node::Binary(op, _) => self.binary(op, x, operand(1)),
            _ => (x, 0.0),
        }
    }

    fn binary(&self, op: Binary, x: Interval, y: Interval) -> (Interval, f64) {
        match op {
            Binary::Subtract => ([x[0] - y[1], x[1] - y[0]], 0.0),
            Binary::Multiply if self.operands[0] == self.operands[1] => (size(x).map(|end| end * end), 0.0),
            Binary::Multiply => (times(x, y), 0.0),
            Binary::Divide => {
                let [least, most] = size(y);
                let excess = if self.of_curve { (most / least).ln() / WIDEST_LOG_OF_DIVISOR } else { 0.0 };
                (times(x, reciprocal(y)), excess)
            }
            Binary::Power => {
                let log = times(size(x).map(f64::ln), y).map(|end| end.max(-SATURATED));
                let is_gentle = y[0] == y[1] && y[0].abs() <= GENTLE_POWER && (y[0] > 0.0 || !self.of_curve);
                let [least, most] = log.map(f64::exp);
                let is_odd = x[0] < 0.0 && y[0] % 2.0 != 0.0;
                let bounds = if is_odd { hull(&x.map(|end| end.powf(y[0]))) } else { [least, most] };
                (bounds, if is_gentle { 0.0 } else { width(log) / WIDEST_LOG })
            }
            Binary::Min => ([x[0].min(y[0]), x[1].min(y[1])], 0.0),
            Binary::Max => ([x[0].max(y[0]), x[1].max(y[1])], 0.0),
            Binary::Less | Binary::Equal => ([0.0, 1.0], 0.0),
        }
    }
}

impl Bends {
    /// For the formulas that `roots` need, whose switches are held.
    pub fn new(switches: &mut Switches, roots: &[Id]) -> Self {
        let mut curved = vec![false; switches.graph.size()];
        let mut limited = Vec::new();
        for id in switches.graph.needed(roots.iter().copied()) {
            let node = switches.graph.node(id).clone();
            if !switches.is_smooth(id) {
                continue;
            }
            let bends = match node {
                Node::Binary(Binary::Multiply, [a, b]) => switches.is_smooth(a) && switches.is_smooth(b),
                Node::Binary(Binary::Divide, [_, divisor]) => switches.is_smooth(divisor),
                Node::Unary(..) | Node::Binary(Binary::Power | Binary::Min | Binary::Max, _) => true,
                _ => false,
            };
            curved[id.index()] = bends || node.operands().iter().any(|operand| curved[operand.index()]);
            match node {
                Node::Unary(Unary::Exp | Unary::Tanh | Unary::Sin | Unary::Cos, _)
                | Node::Binary(Binary::Power, _) => limited.push(id),
                Node::Binary(Binary::Divide, [_, divisor]) if curved[divisor.index()] => limited.push(id),
                _ => {}
            }
        }

        let graph = &*switches.graph;
        let mut inner = graph.needed(limited);
        inner.retain(|id| curved[id.index()]);
        let mut leaves: Vec<Id> = inner.iter().flat_map(|&id| graph.node(id).operands()).copied().collect();
        leaves.retain(|id| !curved[id.index()]);
        leaves.sort_unstable();
        leaves.dedup();

        let places: FxHashMap<Id, usize> = leaves.iter().chain(&inner).copied().zip(0..).collect();
        let operands: FxHashSet<&Id> = inner.iter().flat_map(|&id| graph.node(id).operands()).collect();
        let mut operations = Vec::new();
        for &id in &inner {
            let node = graph.node(id).clone();
            let of_curve = match node {
                Node::Binary(Binary::Divide, [_, x]) | Node::Binary(Binary::Power, [x, _]) => {
                    curved[x.index()]
                }
                _ => false,
            };
            operations.push(Operation {
                operands: node.operands().iter().map(|id| places[id]).collect(),
                node,
                of_curve,
                is_operand: operands.contains(&id),
            });
        }
        Self { leaves, operations }
    }

    /// How many times too long a step is. `bounds` has those of the leaves, and is added to.
    pub fn excess(&self, bounds: &mut Vec<Interval>) -> f64 {
        let mut worst: f64 = 0.0;
        for operation in &self.operations {
            let (interval, excess) = operation.apply(bounds);
            bounds.push(interval);
            worst = worst.max(excess);
        }
        worst
    }
}
