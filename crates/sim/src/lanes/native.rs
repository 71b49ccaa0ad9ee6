//! A tape as x86-64 machine code, made at run time with no outside tool.
//!
//! The interpreter spends most of its time reading slot numbers. Here they are part of the
//! instructions, coefficients stay in registers, and constants are stored once instead of once for
//! each lane. In a stage of a step, each slope is used while it is still in its register.

use bytemuck::cast_slice_mut;
use memmap2::{Mmap, MmapMut};
use pulp::Simd;

use super::interpret::execute;
use super::writer::{Operation, Writer, covers};
use crate::tape::{Layout, Slot, Tape};

/// Longer code falls out of the processor's instruction caches, and the interpreter is faster.
const MOST_OPERANDS: usize = 20_000;

/// Some operations that are interpreted, and the function that follows them.
struct Piece {
    /// The second reads the states from the slots of the slopes.
    interpreted: [Tape; 2],
    /// Where the function starts. In the second, slopes are spent on a stage.
    entries: [usize; 2],
}

#[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
pub(crate) struct Native {
    code: Mmap,
    pool: Vec<f64>,
    pieces: Vec<Piece>,
    /// In numbers: the length of the states, and that of the memory.
    states: usize,
    reach: usize,
}

/// Where a stage's slopes go. The weights are in the layout's slots.
pub(super) struct Stage<'s> {
    /// A stage cannot write over the states that it reads, so they take turns with the slots of the slopes.
    pub is_swapped: bool,
    pub end: &'s mut [f64],
    pub error: &'s mut [f64],
}

impl Native {
    /// `None` where the interpreter must do: on another kind of processor, for a very long tape, or
    /// if the system does not let a program make code.
    pub fn new(tape: &Tape, layout: &Layout, isa: super::Isa) -> Option<Self> {
        let (lanes, size) = (isa.lanes(), layout.size as Slot);
        let reach = layout.slots * lanes;
        let is_too_long =
            tape.parts().1.len() > MOST_OPERANDS || reach * size_of::<f64>() > i32::MAX as usize;
        if !cfg!(target_arch = "x86_64") || lanes < 4 || tape.is_empty() || is_too_long {
            return None;
        }
        assert!(tape.parts().3 <= layout.slots);

        let operations: Vec<Operation> = tape.operations().collect();
        let (mut writer, mut pieces) = (Writer::new(layout, lanes), Vec::new());
        for piece in operations.chunk_by(|a, b| covers(b.0) || !covers(a.0)) {
            let (interpreted, coded) = piece.split_at(piece.partition_point(|own| !covers(own.0)));
            let plain = writer.function(coded, false);
            let has_slopes = coded.iter().any(|own| (size..2 * size).contains(&own.1[0]));
            pieces.push(Piece {
                interpreted: [0, size]
                    .map(|shift| Tape::of(interpreted, |slot| if slot < size { slot + shift } else { slot })),
                entries: [plain, if has_slopes { writer.function(coded, true) } else { plain }],
            });
        }
        let mut code = MmapMut::map_anon(writer.code.bytes.len()).ok()?;
        code.copy_from_slice(&writer.code.bytes);
        Some(Self {
            code: code.make_exec().ok()?,
            pool: layout.constants.iter().map(|constant| constant.1).collect(),
            pieces,
            states: layout.size * lanes,
            reach,
        })
    }

    /// Runs the tape. With a stage, its slopes go there and not to their slots.
    #[inline(always)]
    pub(super) fn run<S: Simd>(
        &self,
        simd: S,
        memory: &mut [S::f64s],
        layout: &Layout,
        mut stage: Option<Stage>,
    ) {
        let is_swapped = stage.as_ref().is_some_and(|stage| stage.is_swapped);
        for piece in &self.pieces {
            let interpreted = &piece.interpreted[usize::from(is_swapped)];
            if !interpreted.is_empty() {
                execute::<S, false>(simd, memory, interpreted, &layout.series);
            }
            self.call(piece.entries[usize::from(stage.is_some())], cast_slice_mut(memory), stage.as_mut());
        }
    }

    #[cfg(not(target_arch = "x86_64"))]
    fn call(&self, _: usize, _: &mut [f64], _: Option<&mut Stage>) {}

    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    fn call(&self, entry: usize, memory: &mut [f64], stage: Option<&mut Stage>) {
        type Function = extern "sysv64" fn(*mut f64, *const f64, *const f64, *mut f64, *mut f64, *mut f64);
        assert!(memory.len() >= self.reach);
        let memory = memory.as_mut_ptr();
        let (mut states, mut next) = (memory, memory.wrapping_add(self.states));
        let [mut end, mut error] = [std::ptr::null_mut(); 2];
        if let Some(stage) = stage {
            assert!(stage.end.len().min(stage.error.len()) >= self.states);
            (end, error) = (stage.end.as_mut_ptr(), stage.error.as_mut_ptr());
            if stage.is_swapped {
                (states, next) = (next, states);
            }
        }
        // SAFETY: `entry` is the start of a function that `Writer` made, for an instruction set that
        // the `Isa` proves to be present. It touches only vector registers, which the caller saves
        // under this convention, the pool, and the first `reach` numbers of the memory. `run` picks
        // a function that also touches `states` numbers of the end and the error only if it has them.
        unsafe {
            let function: Function = std::mem::transmute(self.code[entry..].as_ptr());
            function(memory, self.pool.as_ptr(), states, next, end, error);
        }
    }
}
