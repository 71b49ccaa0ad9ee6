//! The draws that share the lanes, as they pass from leg to leg.

use crate::lanes::{Block, MOST_LANES};
use crate::{Failure, Fault};

pub(crate) struct Group<'r> {
    /// One for each lane.
    pub rows: Vec<&'r [f64]>,
    /// Where the next leg starts: the model's states, then each output's integral.
    pub state: Block,
    /// What rounding has left out of each of those integrals, in the same rows.
    pub remainders: Block,
    /// For each event, whether its condition held there.
    pub conditions: Vec<[bool; MOST_LANES]>,
    pub readings: Block,
    pub faults: Vec<Option<Fault>>,
    pub stiff: [bool; MOST_LANES],
}

impl Group<'_> {
    /// Only a draw's first failure is kept.
    pub fn fail(&mut self, lane: usize, fault: impl Into<Fault>) {
        self.faults[lane].get_or_insert_with(|| fault.into());
    }

    pub fn fail_at(&mut self, lane: usize, failure: Failure, time: f64) {
        self.fail(lane, Fault { failure, time: Some(time), place: None });
    }

    pub fn alive(&self, lane: usize) -> bool {
        self.faults[lane].is_none()
    }
}
