//! Sums and products as machine code: which register holds what, and in what order things are done.
//!
//! The operations within each sum, and their order, are the interpreter's, so the numbers are the same.

use std::collections::VecDeque;

use epical_model::Binary;
use rustc_hash::FxHashMap;

use super::encode::*;
use crate::tape::{Layout, SHORT, Shape, Slot};

/// The registers of a function's arguments, as instructions number them.
const MEMORY: u8 = 7;
const POOL: u8 = 6;
const STATES: u8 = 2;
const NEXT_STATES: u8 = 1;
/// The step's end, and its error.
const END: u8 = 8;
const ERROR: u8 = 9;

/// Vector registers 0 to 3 hold sums. A stage also takes the next four, and the others hold operands.
const SUMS: usize = 4;
const SPARE: usize = SUMS;
const WEIGHTS: [usize; 3] = [SPARE + 1, SPARE + 2, SPARE + 3];

pub(super) type Operation<'t> = (Shape, &'t [Slot], &'t [f64]);

/// Whether there is code for operations of this shape. The interpreter does the rest.
pub(super) fn covers(shape: Shape) -> bool {
    matches!(shape, Shape::Dot(_) | Shape::Sum(_) | Shape::Binary(Binary::Subtract | Binary::Divide))
}

/// One thing to do with a register that holds a sum.
#[derive(Clone, Copy)]
enum Action<'t> {
    /// Adds a term of one or two factors, or starts the sum with it.
    Term {
        starts: bool,
        factors: &'t [Slot],
    },
    Binary(Opcode, &'t [Slot]),
    AddSum(usize),
    Finish(Slot),
}

impl<'t> Action<'t> {
    fn operands(self) -> &'t [Slot] {
        match self {
            Self::Term { factors: slots, .. } | Self::Binary(_, slots) => slots,
            _ => &[],
        }
    }
}

/// The actions of one operation, each with its register. Only a long sum uses more than register 0.
fn actions<'t>(&(shape, slots, _): &Operation<'t>) -> Vec<(usize, Action<'t>)> {
    let mut all = Vec::new();
    if let Shape::Binary(op) = shape {
        all.push((0, Action::Binary(if op == Binary::Divide { DIVIDE } else { SUBTRACT }, &slots[1..])));
    } else {
        let terms = slots[1..].chunks(if matches!(shape, Shape::Dot(_)) { 2 } else { 1 });
        let stranded = if matches!(shape, Shape::Dot(..=SHORT)) { 0 } else { terms.len() / SUMS * SUMS };
        for (at, factors) in terms.enumerate() {
            let starts = at == 0 || at < stranded.min(SUMS);
            all.push((if at < stranded { at % SUMS } else { 0 }, Action::Term { starts, factors }));
        }
        if stranded > 0 {
            all.extend([(1, 2), (0, 3), (0, 1)].map(|(sum, other)| (sum, Action::AddSum(other))));
        }
    }
    all.push((0, Action::Finish(slots[0])));
    all
}

/// Short sums that do not need one another take turns, so that none waits for its own last term.
fn interleaved<'t>(operations: &[Operation<'t>]) -> Vec<(usize, Action<'t>)> {
    let is_short = |shape: Shape| matches!(shape, Shape::Dot(..=SHORT));
    let (mut all, mut rest) = (Vec::new(), operations);
    while !rest.is_empty() {
        let can_join = |&at: &usize| {
            is_short(rest[0].0)
                && is_short(rest[at].0)
                && rest[..at].iter().all(|earlier| !rest[at].1.contains(&earlier.1[0]))
        };
        let together;
        (together, rest) = rest.split_at(1 + (1..SUMS.min(rest.len())).take_while(can_join).count());

        let each: Vec<_> = together.iter().map(actions).collect();
        for turn in 0..each.iter().map(Vec::len).max().unwrap_or(0) {
            for (first, own) in each.iter().enumerate() {
                all.extend(own.get(turn).map(|&(sum, action)| (first + sum, action)));
            }
        }
    }
    all
}

pub(super) struct Writer<'l> {
    pub code: Code,
    layout: &'l Layout,
    /// The position of each constant slot in the pool.
    constants: FxHashMap<Slot, usize>,
    /// The first register that holds operands, and the slot that each from there on holds.
    first_held: usize,
    held: Vec<Option<Slot>>,
    /// For each slot, the actions of this function that have yet to read it.
    uses: FxHashMap<Slot, VecDeque<usize>>,
}

impl<'l> Writer<'l> {
    pub fn new(layout: &'l Layout, lanes: usize) -> Self {
        Self {
            code: Code { lanes, bytes: Vec::new() },
            layout,
            constants: layout.constants.iter().enumerate().map(|(at, constant)| (constant.0, at)).collect(),
            first_held: SUMS,
            held: Vec::new(),
            uses: FxHashMap::default(),
        }
    }

    fn row(&self, base: u8, row: usize) -> Operand {
        Operand::At(base, row * self.code.lanes * size_of::<f64>())
    }

    fn holder(&self, slot: Slot) -> Option<usize> {
        self.held.iter().position(|held| *held == Some(slot)).map(|at| self.first_held + at)
    }

    fn operand(&self, slot: Slot) -> Operand {
        let base = if (slot as usize) < self.layout.size { STATES } else { MEMORY };
        self.holder(slot).map_or(self.row(base, slot as usize), Operand::Register)
    }

    /// Brings a slot into a register, in place of the one that is needed last (Belady's rule).
    fn register(&mut self, slot: Slot) -> usize {
        if let Some(register) = self.holder(slot) {
            return register;
        }
        let next_use = |held: Option<Slot>| {
            held.and_then(|slot| self.uses.get(&slot)?.front().copied()).unwrap_or(usize::MAX)
        };
        let free = (0..self.held.len()).max_by_key(|&at| next_use(self.held[at])).unwrap_or(0);
        let register = self.first_held + free;
        match self.constants.get(&slot) {
            Some(&at) => self.code.emit(BROADCAST, register, 0, Operand::At(POOL, size_of::<f64>() * at)),
            None => self.code.emit(LOAD, register, 0, self.operand(slot)),
        }
        self.held[free] = Some(slot);
        register
    }

    fn term(&mut self, sum: usize, starts: bool, factors: &[Slot]) {
        match *factors {
            [a, b] => {
                let merit = |slot: Slot| {
                    (self.constants.contains_key(&slot), self.holder(slot).is_some(), self.uses[&slot].len())
                };
                let (kept, other) = if merit(a) >= merit(b) { (a, b) } else { (b, a) };
                let kept = self.register(kept);
                self.code.emit(if starts { MULTIPLY } else { MULTIPLY_ADD }, sum, kept, self.operand(other));
            }
            _ if starts => self.code.emit(LOAD, sum, 0, self.operand(factors[0])),
            _ => self.code.emit(ADD, sum, sum, self.operand(factors[0])),
        }
    }

    /// Adds an entry's slope to the step's end, to the next stage's state and to the error.
    fn spend_slope(&mut self, slope: usize, entry: usize) {
        let [advance, further, blame] = WEIGHTS;
        let [end, next, error] = [END, NEXT_STATES, ERROR].map(|base| self.row(base, entry));
        self.code.emit(LOAD, SPARE, 0, end);
        for (weight, home) in [(advance, end), (further, next)] {
            self.code.emit(MULTIPLY_ADD, SPARE, weight, Operand::Register(slope));
            self.code.emit(STORE, SPARE, 0, home);
        }
        self.code.emit(SCALE_AND_ADD, slope, blame, error);
        self.code.emit(STORE, slope, 0, error);
    }

    /// Writes one function, and returns where it starts. In a stage, slopes are spent and not stored.
    /// A tape writes each slot once, before it is read, so no register goes stale.
    pub fn function(&mut self, operations: &[Operation], is_stage: bool) -> usize {
        let (entry, actions, size) = (self.code.bytes.len(), interleaved(operations), self.layout.size);
        for (number, (_, action)) in actions.iter().enumerate() {
            action.operands().iter().for_each(|&slot| self.uses.entry(slot).or_default().push_back(number));
        }
        self.first_held = if is_stage { WEIGHTS[2] + 1 } else { SUMS };
        self.held = vec![None; if self.code.lanes == 8 { 32 } else { 16 } - self.first_held];
        for (register, slot) in WEIGHTS.into_iter().zip(self.layout.weights()).filter(|_| is_stage) {
            self.code.emit(LOAD, register, 0, self.operand(slot));
        }

        for (sum, action) in actions {
            match action {
                Action::Term { starts, factors } => self.term(sum, starts, factors),
                Action::Binary(opcode, operands) => {
                    let first = self.register(operands[0]);
                    self.code.emit(opcode, sum, first, self.operand(operands[1]));
                }
                Action::AddSum(other) => self.code.emit(ADD, sum, sum, Operand::Register(other)),
                Action::Finish(to) if is_stage && (size..2 * size).contains(&(to as usize)) => {
                    self.spend_slope(sum, to as usize - size)
                }
                Action::Finish(to) => self.code.emit(STORE, sum, 0, self.row(MEMORY, to as usize)),
            }
            action
                .operands()
                .iter()
                .for_each(|slot| _ = self.uses.get_mut(slot).and_then(VecDeque::pop_front));
        }
        self.code.bytes.push(RETURN);
        entry
    }
}
