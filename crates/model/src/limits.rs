//! How large a model may be. Each limit is far above real use and is refused before memory runs out.

pub const TEXT_BYTES: usize = 4 << 20;
pub const STRATA: usize = 10_000;
pub const STATES: usize = 200_000;
pub const FLOWS: usize = 2_000_000;
/// Distinct terms in all of a model's expressions.
pub const NODES: usize = 5_000_000;
/// Brackets within brackets.
pub const NESTING: usize = 100;
/// Definitions and junctions that refer to one another in a chain.
pub const DEPTH: usize = 1_000;
/// Steps of expansion, which bounds the time that compiling takes.
pub const WORK: usize = 50_000_000;
