//! Events: things that happen in an instant.

use crate::error::Span;
use crate::graph::Id;

/// It happens when `condition` becomes true or, if there is none, at `first` and `every` so often
/// after. With no `first` that is at each multiple of `every` after the start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Event {
    pub name: String,
    pub span: Span,
    /// 1 or 0.
    pub condition: Option<Id>,
    /// These three are fixed for a draw.
    pub first: Option<Id>,
    pub every: Option<Id>,
    pub until: Option<Id>,
    /// All of an event's moves and settings see the state from just before it.
    pub moves: Vec<Move>,
    /// Variables, with their new values.
    pub sets: Vec<(usize, Id)>,
}

/// People moved by an event. `None` is the world outside.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Move {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub amount: Id,
    /// Whether the amount is a share of those in `from`, and not a number of people.
    pub is_share: bool,
}

impl Event {
    /// Every formula in it.
    pub fn formulas(&self) -> impl Iterator<Item = Id> {
        let trigger = [self.condition, self.first, self.every, self.until].into_iter().flatten();
        trigger.chain(self.moves.iter().map(|one| one.amount)).chain(self.sets.iter().map(|set| set.1))
    }
}
