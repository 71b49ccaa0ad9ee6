//! A tape's sums and products as x86-64 machine code, made at run time with no outside tool.
//!
//! The interpreter spends most of its time reading slot numbers. Here they are part of the
//! instructions, coefficients stay in registers, and constants are stored once instead of once for
//! each lane. The operations and their order are the interpreter's, so the numbers are the same.

use std::collections::VecDeque;

use epical_model::Binary;
use memmap2::{Mmap, MmapMut};
use rustc_hash::FxHashMap;

use crate::tape::{Layout, SHORT, Shape, Slot, Tape};

/// Longer code falls out of the processor's instruction caches, and the interpreter is faster.
const MOST_OPERANDS: usize = 20_000;
/// Registers 0 to 3 hold sums, and the others hold operands.
const SUMS: usize = 4;
const RETURN: u8 = 0xc3;
/// The registers of the first two arguments, as instructions number them.
const MEMORY: u8 = 7;
const POOL: u8 = 6;

/// An opcode, and whether it is in the second table (0F38) instead of the first (0F).
type Opcode = (u8, bool);
const LOAD: Opcode = (0x10, false);
const STORE: Opcode = (0x11, false);
const ADD: Opcode = (0x58, false);
const MULTIPLY: Opcode = (0x59, false);
const SUBTRACT: Opcode = (0x5c, false);
const DIVIDE: Opcode = (0x5e, false);
const BROADCAST: Opcode = (0x19, true);
const MULTIPLY_ADD: Opcode = (0xb8, true);

#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(crate) struct Native {
    code: Mmap,
    pool: Vec<f64>,
    /// For each run of the tape that starts a stretch of code, where that code is.
    entries: Vec<Option<usize>>,
    /// The bytes of memory that the code may touch.
    reach: usize,
}

/// Whether the code covers runs of this shape. The interpreter does the rest.
pub(super) fn covers(shape: Shape) -> bool {
    matches!(shape, Shape::Dot(_) | Shape::Sum(_) | Shape::Binary(Binary::Subtract | Binary::Divide))
}

#[derive(Clone, Copy)]
enum Operand {
    Register(usize),
    /// A base register and an offset in bytes.
    At(u8, usize),
}

struct Writer {
    lanes: usize,
    bytes: Vec<u8>,
    /// The position of each constant slot in the pool.
    constants: FxHashMap<Slot, usize>,
    /// The slot that each operand register holds.
    held: Vec<Option<Slot>>,
    /// For each slot, the operations of this stretch that have yet to read it.
    uses: FxHashMap<Slot, VecDeque<usize>>,
}

impl Writer {
    /// `opcode register, source, operand`, in the EVEX form for eight lanes and the VEX form for four.
    fn emit(&mut self, (code, second_table): Opcode, register: usize, source: usize, operand: Operand) {
        let (mode, last) = match operand {
            Operand::Register(last) => (0b11, last),
            Operand::At(base, _) => (0b10, usize::from(base)),
        };
        // The high bits of register numbers are stored inverted.
        let not = |number: usize, bit: u8| !(number >> bit) as u8 & 1;
        let first =
            not(register, 3) << 7 | not(last, 4) << 6 | not(last, 3) << 5 | (1 + u8::from(second_table));
        let second = (!source as u8 & 15) << 3 | 0b101;
        if self.lanes == 8 {
            self.bytes.extend([
                0x62,
                first | not(register, 4) << 4,
                0x80 | second,
                0x40 | not(source, 4) << 3,
            ]);
        } else {
            self.bytes.extend([0xc4, first, u8::from(code == MULTIPLY_ADD.0) << 7 | second]);
        }
        self.bytes.extend([code, mode << 6 | (register as u8 & 7) << 3 | last as u8 & 7]);
        if let Operand::At(_, offset) = operand {
            self.bytes.extend((offset as u32).to_le_bytes());
        }
    }

    fn holder(&self, slot: Slot) -> Option<usize> {
        self.held.iter().position(|held| *held == Some(slot)).map(|at| SUMS + at)
    }

    fn operand(&self, slot: Slot) -> Operand {
        self.holder(slot).map_or(Operand::At(MEMORY, slot as usize * self.lanes * 8), Operand::Register)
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
        match self.constants.get(&slot) {
            Some(&at) => self.emit(BROADCAST, SUMS + free, 0, Operand::At(POOL, 8 * at)),
            None => self.emit(LOAD, SUMS + free, 0, self.operand(slot)),
        }
        self.held[free] = Some(slot);
        SUMS + free
    }

    /// Adds a term of one or two factors to a sum, or starts the sum with it.
    fn term(&mut self, sum: usize, starts: bool, factors: &[Slot]) {
        match *factors {
            [a, b] => {
                let merit = |slot: Slot| {
                    (self.constants.contains_key(&slot), self.holder(slot).is_some(), self.uses[&slot].len())
                };
                let (kept, other) = if merit(a) >= merit(b) { (a, b) } else { (b, a) };
                let kept = self.register(kept);
                self.emit(if starts { MULTIPLY } else { MULTIPLY_ADD }, sum, kept, self.operand(other));
            }
            _ if starts => self.emit(LOAD, sum, 0, self.operand(factors[0])),
            _ => self.emit(ADD, sum, sum, self.operand(factors[0])),
        }
    }

    fn operation(&mut self, shape: Shape, to: Slot, operands: &[Slot]) {
        if let Shape::Binary(op) = shape {
            let first = self.register(operands[0]);
            self.emit(
                if op == Binary::Divide { DIVIDE } else { SUBTRACT },
                0,
                first,
                self.operand(operands[1]),
            );
        } else {
            let terms = operands.chunks(if matches!(shape, Shape::Dot(_)) { 2 } else { 1 });
            let stranded = if matches!(shape, Shape::Dot(..=SHORT)) { 0 } else { terms.len() / SUMS * SUMS };
            for (at, factors) in terms.enumerate() {
                self.term(
                    if at < stranded { at % SUMS } else { 0 },
                    at == 0 || at < stranded.min(SUMS),
                    factors,
                );
            }
            for (sum, other) in [(1, 2), (0, 3), (0, 1)].into_iter().filter(|_| stranded > 0) {
                self.emit(ADD, sum, sum, Operand::Register(other));
            }
        }
        self.emit(STORE, 0, 0, Operand::At(MEMORY, to as usize * self.lanes * 8));
        operands.iter().for_each(|slot| _ = self.uses.get_mut(slot).and_then(VecDeque::pop_front));
    }

    /// One function. A tape writes each slot once, before it is read, so no register goes stale.
    fn stretch(&mut self, operations: &[(Shape, &[Slot])]) {
        self.held.fill(None);
        for (number, (_, slots)) in operations.iter().enumerate() {
            slots[1..].iter().for_each(|&slot| self.uses.entry(slot).or_default().push_back(number));
        }
        operations.iter().for_each(|(shape, slots)| self.operation(*shape, slots[0], &slots[1..]));
        self.bytes.push(RETURN);
    }
}

impl Native {
    /// `None` where the interpreter must do: on another kind of processor, for a very long tape, or
    /// if the system does not let a program make code.
    pub fn new(tape: &Tape, layout: &Layout, isa: super::Isa) -> Option<Self> {
        let ((runs, mut slots, _, extent), lanes) = (tape.parts(), isa.lanes());
        let reach = extent * lanes * 8;
        if !cfg!(target_arch = "x86_64")
            || lanes < 4
            || slots.len() > MOST_OPERANDS
            || reach > i32::MAX as usize
        {
            return None;
        }
        let constants = layout.constants.iter().enumerate().map(|(at, constant)| (constant.0, at)).collect();
        let held = vec![None; if lanes == 8 { 32 } else { 16 } - SUMS];
        let mut writer = Writer { lanes, bytes: vec![RETURN], constants, held, uses: FxHashMap::default() };
        let mut entries = Vec::new();
        for stretch in runs.chunk_by(|a, b| covers(a.0) == covers(b.0)) {
            let mut operations = Vec::new();
            for &(shape, count) in stretch {
                let own = slots.split_off(..count * (shape.operands() + 1))?;
                operations.extend(own.chunks(shape.operands() + 1).map(|slots| (shape, slots)));
            }
            let entry = covers(stretch[0].0).then_some(writer.bytes.len());
            entries.extend([entry].into_iter().chain(std::iter::repeat(None)).take(stretch.len()));
            if entry.is_some() {
                writer.stretch(&operations);
            }
        }
        let mut code = MmapMut::map_anon(writer.bytes.len()).ok()?;
        code.copy_from_slice(&writer.bytes);
        Some(Self {
            code: code.make_exec().ok()?,
            pool: layout.constants.iter().map(|constant| constant.1).collect(),
            entries,
            reach,
        })
    }

    /// Runs the stretch of code that starts with this run of the tape, if one does.
    #[inline(always)]
    pub(super) fn run(&self, run: usize, memory: &mut [f64]) {
        let Some(entry) = self.entries[run] else { return };
        assert!(size_of_val(memory) >= self.reach);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: `entry` is the start of a function that `Writer` made, for an instruction set that
        // the `Isa` proves to be present. It touches only vector registers, which the caller saves
        // under this convention, the pool, and the first `reach` bytes of the memory.
        unsafe {
            let function: extern "sysv64" fn(*mut f64, *const f64) =
                std::mem::transmute(self.code[entry..].as_ptr());
            function(memory.as_mut_ptr(), self.pool.as_ptr());
        }
    }
}
