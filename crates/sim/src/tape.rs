//! Graph nodes to a flat list of operations on numbered slots, each slot holding one value per lane.

use epical_model::{Binary, Graph, Id, Node, Series, Unary};
use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) type Slot = u32;
/// A shape, and how many operations in a row have it.
type Run = (Shape, usize);

/// Sums of up to this many terms have a loop of their own, with the length known at compile time.
pub(crate) const SHORT: usize = 8;
const WEIGHTS: usize = 3;

/// Operations that are independent of one another and of one shape. In the tape's `slots`, each
/// has its destination and then its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Shape {
    /// The sum of this many products.
    Dot(usize),
    /// The sum of this many operands.
    Sum(usize),
    /// The sum of this many operands, each times the next of the tape's `weights`.
    Weighted(usize),
    Unary(Unary),
    Binary(Binary),
    Select,
    Series(usize),
}

impl Shape {
    /// Whether it only adds and multiplies, as every slope's last operation does.
    fn is_plain_sum(self) -> bool {
        matches!(self, Self::Dot(_) | Self::Sum(_))
    }

    pub fn operands(self) -> usize {
        match self {
            Self::Dot(terms) => 2 * terms,
            Self::Sum(terms) | Self::Weighted(terms) => terms,
            Self::Unary(_) | Self::Series(_) => 1,
            Self::Binary(_) => 2,
            Self::Select => 3,
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Tape {
    runs: Vec<Run>,
    slots: Vec<Slot>,
    weights: Vec<f64>,
    /// One more than the highest slot. The vector code relies on it in place of bounds checks, so
    /// the fields are private and only `push` writes them.
    extent: usize,
}

impl Tape {
    fn push(&mut self, op: &Op) {
        assert_eq!(op.operands.len(), op.shape.operands());
        match self.runs.last_mut() {
            Some((shape, count)) if *shape == op.shape => *count += 1,
            _ => self.runs.push((op.shape, 1)),
        }
        for &slot in [op.to].iter().chain(&op.operands) {
            self.extent = self.extent.max(slot as usize + 1);
            self.slots.push(slot);
        }
        self.weights.extend(&op.weights);
    }

    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// Each operation's shape, destination and operands, and weights.
    pub fn operations(&self) -> impl Iterator<Item = (Shape, &[Slot], &[f64])> {
        let (mut slots, mut weights) = (&self.slots[..], &self.weights[..]);
        let shapes = self.runs.iter().flat_map(|&(shape, count)| std::iter::repeat_n(shape, count));
        shapes.map_while(move |shape| {
            let count = if let Shape::Weighted(terms) = shape { terms } else { 0 };
            Some((shape, slots.split_off(..=shape.operands())?, weights.split_off(..count)?))
        })
    }

    /// A tape of some of another's operations, with each operand moved to another slot.
    pub fn of(operations: &[(Shape, &[Slot], &[f64])], moved: impl Fn(Slot) -> Slot) -> Self {
        let mut tape = Self::default();
        for &(shape, slots, weights) in operations {
            let operands = slots[1..].iter().map(|&slot| moved(slot)).collect();
            tape.push(&Op { level: 0, shape, to: slots[0], operands, weights: weights.to_vec() });
        }
        tape
    }

    /// The runs, the slots, the weights and the extent.
    pub fn parts(&self) -> (&[Run], &[Slot], &[f64], usize) {
        (&self.runs, &self.slots, &self.weights, self.extent)
    }
}

struct Op {
    /// Operations of one level need only those of lower levels.
    level: usize,
    shape: Shape,
    to: Slot,
    operands: Vec<Slot>,
    weights: Vec<f64>,
}

/// Where everything lives in a machine's memory: the states, their slopes, time, the era, the
/// parameters, some spare slots, and then whatever the tapes need.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub size: usize,
    pub parameters: usize,
    pub slots: usize,
    pub constants: Vec<(Slot, f64)>,
    pub series: Vec<Series>,
    /// Works out what is fixed for a draw.
    pub setup: Tape,
}

impl Layout {
    /// A graph's `State(i)` is slot `i`, so it can name a slope or a spare slot as well.
    pub fn first_spare(size: usize, parameters: usize) -> usize {
        2 * size + 2 + parameters
    }

    pub fn slope(&self, entry: usize) -> Slot {
        (self.size + entry) as Slot
    }

    pub fn time(&self) -> Slot {
        (2 * self.size) as Slot
    }

    pub fn era(&self) -> Slot {
        self.time() + 1
    }

    /// The last slots, in which a stage of a step keeps its weights.
    pub fn weights(&self) -> [Slot; WEIGHTS] {
        std::array::from_fn(|at| (self.slots - WEIGHTS + at) as Slot)
    }

    pub fn parameter(&self, column: usize) -> Slot {
        self.era() + 1 + column as Slot
    }
}

/// When a tape is run.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Setup,
    Slopes,
    AfterSlopes,
    Alone,
}

/// Builds several tapes over one layout.
pub(crate) struct Assembler<'g> {
    graph: &'g Graph,
    layout: Layout,
    homes: FxHashMap<Id, Slot>,
    fixed: Vec<Id>,
    /// The nodes that the tape of the slopes leaves in their slots.
    with_slopes: FxHashSet<Id>,
}

impl<'g> Assembler<'g> {
    pub fn new(graph: &'g Graph, size: usize, parameters: usize) -> Self {
        let slots = Layout::first_spare(size, parameters);
        let series = graph.series.clone();
        let layout =
            Layout { size, parameters, slots, constants: Vec::new(), series, setup: Tape::default() };
        Self {
            graph,
            layout,
            homes: FxHashMap::default(),
            fixed: Vec::new(),
            with_slopes: FxHashSet::default(),
        }
    }

    /// Sets slots aside for the caller. It must come before any tape.
    pub fn spare(&mut self, count: usize) -> std::ops::Range<Slot> {
        self.layout.slots += count;
        (self.layout.slots - count) as Slot..self.layout.slots as Slot
    }

    /// Where a node's value is, once a tape that needs it has run.
    pub fn slot(&mut self, id: Id) -> Slot {
        match self.graph.node(id) {
            Node::State(entry) => return *entry as Slot,
            Node::Time => return self.layout.time(),
            Node::Era => return self.layout.era(),
            Node::Parameter(column) => return self.layout.parameter(*column),
            _ => {}
        }
        *self.homes.entry(id).or_insert_with(|| {
            let slot = self.layout.slots as Slot;
            self.layout.slots += 1;
            match self.graph.value(id) {
                Some(value) => self.layout.constants.push((slot, value)),
                None if self.graph.is_fixed(id) => self.fixed.push(id),
                None => {}
            }
            slot
        })
    }

    /// A tape that leaves `roots` in the slots that it returns. Roots that are fixed for a draw
    /// are there after set-up, without running it.
    pub fn values(&mut self, roots: &[Id]) -> (Tape, Vec<Slot>) {
        (self.assemble(roots, &[], Pass::Alone), roots.iter().map(|&root| self.slot(root)).collect())
    }

    /// A tape that fills the slots of the slopes.
    pub fn slopes(&mut self, slopes: &[Id]) -> Tape {
        self.assemble(&[], slopes, Pass::Slopes)
    }

    /// A tape for `roots` that is run straight after the slopes, and uses what they have worked out.
    pub fn after_slopes(&mut self, roots: &[Id]) -> Tape {
        self.assemble(roots, &[], Pass::AfterSlopes)
    }

    pub fn finish(mut self) -> Layout {
        let fixed = std::mem::take(&mut self.fixed);
        self.layout.setup = self.assemble(&fixed, &[], Pass::Setup);
        self.layout.slots += WEIGHTS;
        self.layout
    }

    /// A node as an operation on other nodes. A sum takes in the products that it adds.
    fn operation(&self, id: Id) -> Option<(Shape, Vec<Id>, Vec<f64>)> {
        let graph = self.graph;
        let node = graph.node(id);
        let shape = match node {
            Node::Unary(op, _) => Shape::Unary(*op),
            Node::Binary(Binary::Multiply, _) => Shape::Dot(1),
            Node::Binary(op, _) => Shape::Binary(*op),
            Node::Select(_) => Shape::Select,
            Node::Series(series, _) => Shape::Series(*series),
            Node::Sum(terms) => {
                let factors = |&term: &Id| match graph.node(term) {
                    Node::Binary(Binary::Multiply, pair) if graph.is_fixed(term) == graph.is_fixed(id) => {
                        *pair
                    }
                    _ => [Id::ONE, term],
                };
                let pairs: Vec<[Id; 2]> = terms.iter().map(factors).collect();
                let weigh =
                    |&[a, b]: &[Id; 2]| graph.value(a).map(|w| (b, w)).or(graph.value(b).map(|w| (a, w)));
                if pairs.iter().all(|pair| pair[0] == Id::ONE) {
                    Shape::Sum(terms.len())
                } else if let (true, Some((operands, weights))) =
                    (terms.len() > SHORT, pairs.iter().map(weigh).collect())
                {
                    return Some((Shape::Weighted(terms.len()), operands, weights));
                } else {
                    return Some((Shape::Dot(terms.len()), pairs.concat(), Vec::new()));
                }
            }
            _ => return None,
        };
        Some((shape, node.operands().to_vec(), Vec::new()))
    }

    fn assemble(&mut self, roots: &[Id], slopes: &[Id], pass: Pass) -> Tape {
        let setup = pass == Pass::Setup;
        let belongs = |this: &Self, id: Id| this.operation(id).filter(|_| this.graph.is_fixed(id) == setup);
        let copy = |id: Id| (Shape::Sum(1), vec![id], Vec::new());
        let ending =
            |&id: &Id| belongs(self, id).filter(|op| op.0.is_plain_sum()).unwrap_or_else(|| copy(id));
        let last: Vec<_> = slopes.iter().map(ending).collect();
        let mut waiting: Vec<Id> = roots.iter().chain(last.iter().flat_map(|op| &op.1)).copied().collect();
        let mut found = std::collections::BTreeMap::new();
        while let Some(id) = waiting.pop() {
            let is_known = pass == Pass::AfterSlopes && self.with_slopes.contains(&id);
            if !is_known
                && !found.contains_key(&id)
                && let Some(operation) = belongs(self, id)
            {
                waiting.extend(&operation.1);
                found.insert(id, operation);
            }
        }
        if pass == Pass::Slopes {
            self.with_slopes.extend(found.keys());
        }
        let mut levels: FxHashMap<Id, usize> = FxHashMap::default();
        let mut ops = Vec::new();
        let mut add = |this: &mut Self, level, to, (shape, operands, weights): (Shape, Vec<Id>, Vec<f64>)| {
            ops.push(Op {
                level,
                shape,
                to,
                operands: operands.iter().map(|&id| this.slot(id)).collect(),
                weights,
            });
        };
        for (id, operation) in found {
            let level = 1 + operation.1.iter().filter_map(|operand| levels.get(operand)).max().unwrap_or(&0);
            levels.insert(id, level);
            let to = self.slot(id);
            add(self, level, to, operation);
        }
        for (entry, operation) in last.into_iter().enumerate() {
            let to = self.layout.slope(entry);
            add(self, usize::MAX, to, operation);
        }
        ops.sort_by_key(|op| (op.level, op.shape));
        let mut tape = Tape::default();
        ops.iter().for_each(|op| tape.push(op));
        tape
    }
}
