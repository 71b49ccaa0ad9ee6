//! The few x86-64 vector instructions that `native` needs, as bytes.

pub(super) const RETURN: u8 = 0xc3;

/// An opcode, and whether it is in the second table (0F38) instead of the first (0F).
pub(super) type Opcode = (u8, bool);
pub(super) const LOAD: Opcode = (0x10, false);
pub(super) const STORE: Opcode = (0x11, false);
pub(super) const ADD: Opcode = (0x58, false);
pub(super) const MULTIPLY: Opcode = (0x59, false);
pub(super) const SUBTRACT: Opcode = (0x5c, false);
pub(super) const DIVIDE: Opcode = (0x5e, false);
pub(super) const BROADCAST: Opcode = (0x19, true);
/// register += source × operand
pub(super) const MULTIPLY_ADD: Opcode = (0xb8, true);
/// register = register × source + operand
pub(super) const SCALE_AND_ADD: Opcode = (0xa8, true);

#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(usize),
    /// A base register and an offset in bytes.
    At(u8, usize),
}

pub(super) struct Code {
    pub lanes: usize,
    pub bytes: Vec<u8>,
}

impl Code {
    /// `opcode register, source, operand`, in the EVEX form for eight lanes and the VEX form for four.
    pub fn emit(&mut self, (code, second_table): Opcode, register: usize, source: usize, operand: Operand) {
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
        } else if !second_table && last < 8 {
            self.bytes.extend([0xc5, not(register, 3) << 7 | second]);
        } else {
            let is_fused = [MULTIPLY_ADD.0, SCALE_AND_ADD.0].contains(&code);
            self.bytes.extend([0xc4, first, u8::from(is_fused) << 7 | second]);
        }
        self.bytes.extend([code, mode << 6 | (register as u8 & 7) << 3 | last as u8 & 7]);
        if let Operand::At(_, offset) = operand {
            self.bytes.extend((offset as u32).to_le_bytes());
        }
    }
}
