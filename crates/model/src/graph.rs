//! Expressions as one graph in which equal terms are stored once and constants are folded.
//!
//! A node's operands always come before it, so every pass is a loop and none can exhaust the stack.

use rustc_hash::FxHashMap;

use crate::error::ModelError;
use crate::event::Event;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

impl Id {
    pub const ZERO: Id = Id(0);
    pub const ONE: Id = Id(1);

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Unary {
    Exp,
    Log,
    Sqrt,
    Sin,
    Cos,
    Tanh,
}

impl Unary {
    #[inline]
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Self::Exp => x.exp(),
            Self::Log => x.ln(),
            Self::Sqrt => x.sqrt(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Tanh => x.tanh(),
        }
    }
}

/// Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binary {
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    Less,
    Equal,
}

impl Binary {
    /// A factor of 0 makes a product or quotient 0. Any other undefined operand gives an undefined
    /// result, so that no fault is hidden.
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Subtract => a - b,
            Self::Multiply if a == 0.0 || b == 0.0 => 0.0,
            Self::Divide if a == 0.0 => 0.0,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Power => a.powf(b),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => f64::from(a < b),
            Self::Equal => f64::from(a == b),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Parameter(usize),
    State(usize),
    Time,
    /// Time as switches see it. A solver holds it inside the stretch between two breaks, so that a
    /// step which ends on a switch does not yet feel it.
    Era,
    Unary(Unary, Id),
    Binary(Binary, [Id; 2]),
    /// Condition, value if it is not 0, value if it is.
    Select([Id; 3]),
    Sum(Box<[Id]>),
    /// One of the graph's series, read at a time.
    Series(usize, Id),
}

impl Node {
    pub fn operands(&self) -> &[Id] {
        match self {
            Self::Unary(_, operand) | Self::Series(_, operand) => std::slice::from_ref(operand),
            Self::Binary(_, operands) => operands,
            Self::Select(operands) => operands,
            Self::Sum(operands) => operands,
            _ => &[],
        }
    }

    fn choose(condition: f64, yes: f64, no: f64) -> f64 {
        if condition.is_nan() {
            f64::NAN
        } else if condition != 0.0 {
            yes
        } else {
            no
        }
    }
}

/// Values over time, held level before the first time and after the last.
#[derive(Clone, Debug)]
pub struct Series {
    /// Rising. Empty only in the series that stands for `floor`.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    /// Each value holds until the next, instead of a line between them.
    pub steps: bool,
}

impl Series {
    /// Whether this is the endless staircase by which a graph rounds down.
    pub fn is_floor(&self) -> bool {
        self.times.is_empty()
    }

    pub fn at(&self, time: f64) -> f64 {
        if self.is_floor() {
            return time.floor();
        }
        let after = self.times.partition_point(|&knot| knot <= time);
        let before = after.saturating_sub(1);
        if self.steps || after == 0 || after == self.times.len() {
            return self.values[before];
        }
        let share = (time - self.times[before]) / (self.times[after] - self.times[before]);
        self.values[before] + share * (self.values[after] - self.values[before])
    }
}

const ON_TIME: u8 = 1;
const ON_STATE: u8 = 2;

#[derive(Clone, Debug)]
pub struct Graph {
    nodes: Vec<Node>,
    dependence: Vec<u8>,
    known: FxHashMap<Node, Id>,
    pub series: Vec<Series>,
    pub(crate) annex: Annex,
}

/// The parts of a model that are reached by its methods. They are kept with its graph because
/// callers may build a [`Model`](crate::Model) field by field, so it can gain no field.
#[derive(Clone, Debug, Default)]
pub(crate) struct Annex {
    pub events: Vec<Event>,
    pub warnings: Vec<ModelError>,
    pub frozen_until: Option<Id>,
    pub switches: Vec<(Id, String)>,
}

impl Default for Graph {
    fn default() -> Self {
        Self::with_series(Vec::new())
    }
}

impl Graph {
    pub fn with_series(series: Vec<Series>) -> Self {
        let mut graph = Self {
            nodes: Vec::new(),
            dependence: Vec::new(),
            known: FxHashMap::default(),
            series,
            annex: Annex::default(),
        };
        graph.constant(0.0);
        graph.constant(1.0);
        graph
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// Every node so far, operands first.
    pub fn ids(&self) -> impl Iterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Constant(bits) => Some(f64::from_bits(*bits)),
            _ => None,
        }
    }

    /// True if the node keeps one value for a whole draw.
    pub fn is_fixed(&self, id: Id) -> bool {
        self.dependence[id.index()] == 0
    }

    pub fn uses_state(&self, id: Id) -> bool {
        self.dependence[id.index()] & ON_STATE != 0
    }

    /// The nodes that `roots` need, operands first.
    pub fn needed(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let mut needed = vec![false; self.size()];
        roots.into_iter().for_each(|root| needed[root.index()] = true);
        for index in (0..self.size()).rev() {
            if needed[index] {
                self.nodes[index].operands().iter().for_each(|operand| needed[operand.index()] = true);
            }
        }
        self.ids().filter(|id| needed[id.index()]).collect()
    }

    fn store(&mut self, node: Node) -> Id {
        if let Some(&id) = self.known.get(&node) {
            return id;
        }
        let id = Id(self.nodes.len() as u32);
        self.dependence.push(match node {
            Node::Time | Node::Era => ON_TIME,
            Node::State(_) => ON_STATE,
            _ => node.operands().iter().fold(0, |all, operand| all | self.dependence[operand.index()]),
        });
        self.nodes.push(node.clone());
        self.known.insert(node, id);
        id
    }

    /// Adds a node, simplified where that is possible.
    pub fn add(&mut self, node: Node) -> Id {
        match node {
            Node::Unary(op, x) => match self.value(x) {
                Some(x) => self.constant(op.apply(x)),
                None => self.store(node),
            },
            Node::Binary(op, [a, b]) => self.binary(op, a, b),
            Node::Select([condition, yes, no]) => match self.value(condition) {
                Some(value) if value.is_nan() => condition,
                Some(0.0) => no,
                Some(_) => yes,
                None if yes == no => yes,
                None => self.store(node),
            },
            Node::Sum(terms) => self.sum(terms),
            Node::Series(series, x) if self.series[series].is_floor() => match self.value(x) {
                Some(x) => self.constant(x.floor()),
                None => self.store(node),
            },
            _ => self.store(node),
        }
    }

    /// Adds a node of another graph, with each operand replaced by `new(operand)`.
    pub fn add_mapped(&mut self, node: &Node, new: impl Fn(Id) -> Id) -> Id {
        self.add(match node {
            Node::Unary(op, x) => Node::Unary(*op, new(*x)),
            Node::Series(series, time) => Node::Series(*series, new(*time)),
            Node::Binary(op, operands) => Node::Binary(*op, operands.map(new)),
            Node::Select(operands) => Node::Select(operands.map(new)),
            Node::Sum(terms) => Node::Sum(terms.iter().copied().map(new).collect()),
            leaf => leaf.clone(),
        })
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding 0 turns -0 into 0, so that there is one zero.
        self.store(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        if let (Some(a), Some(b)) = (self.value(a), self.value(b)) {
            return self.constant(op.apply(a, b));
        }
        match (op, a, b) {
            (Binary::Multiply, Id::ZERO, _)
            | (Binary::Multiply, _, Id::ZERO)
            | (Binary::Divide, Id::ZERO, _) => Id::ZERO,
            (Binary::Multiply | Binary::Divide | Binary::Power, x, Id::ONE)
            | (Binary::Multiply, Id::ONE, x)
            | (Binary::Subtract, x, Id::ZERO) => x,
            (Binary::Multiply, ..) => self.store(Node::Binary(op, [a.min(b), a.max(b)])),
            (Binary::Power, ..) if self.value(b) == Some(2.0) => self.product(a, a),
            _ => self.store(Node::Binary(op, [a, b])),
        }
    }

    pub fn product(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Multiply, a, b)
    }

    pub fn difference(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Subtract, a, b)
    }

    pub fn quotient(&mut self, a: Id, b: Id) -> Id {
        self.binary(Binary::Divide, a, b)
    }

    /// The whole number at or below `x`.
    pub fn floor(&mut self, x: Id) -> Id {
        let staircase = self.series.iter().position(Series::is_floor).unwrap_or_else(|| {
            self.series.push(Series { times: Vec::new(), values: Vec::new(), steps: true });
            self.series.len() - 1
        });
        self.add(Node::Series(staircase, x))
    }

    /// What a node rounds down, if it is a `floor`.
    pub fn floor_of(&self, id: Id) -> Option<Id> {
        match *self.node(id) {
            Node::Series(series, x) if self.series[series].is_floor() => Some(x),
            _ => None,
        }
    }

    pub fn negative(&mut self, x: Id) -> Id {
        let minus_one = self.constant(-1.0);
        self.product(minus_one, x)
    }

    pub fn sum(&mut self, terms: impl IntoIterator<Item = Id>) -> Id {
        let mut constant = 0.0;
        let mut others = Vec::new();
        for term in terms {
            match self.value(term) {
                Some(value) => constant += value,
                None => others.push(term),
            }
        }
        if constant != 0.0 || others.is_empty() {
            others.push(self.constant(constant));
        }
        others.sort_unstable();
        if let [only] = others[..] { only } else { self.store(Node::Sum(others.into())) }
    }

    /// The value of every node, by [`Id::index`]. Slow and plain: for checks, not for solving.
    pub fn evaluate(&self, parameters: &[f64], states: &[f64], time: f64) -> Vec<f64> {
        let mut values: Vec<f64> = Vec::with_capacity(self.size());
        for node in &self.nodes {
            let of = |id: &Id| values[id.index()];
            let value = match node {
                Node::Constant(bits) => f64::from_bits(*bits),
                Node::Parameter(index) => parameters[*index],
                Node::State(index) => states[*index],
                Node::Time | Node::Era => time,
                Node::Unary(op, x) => op.apply(of(x)),
                Node::Binary(op, [a, b]) => op.apply(of(a), of(b)),
                Node::Select([condition, yes, no]) => Node::choose(of(condition), of(yes), of(no)),
                Node::Sum(terms) => terms.iter().map(of).sum(),
                Node::Series(series, time) => self.series[*series].at(of(time)),
            };
            values.push(value);
        }
        values
    }
}
