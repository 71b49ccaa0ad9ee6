//! A model's events, in terms of the entries that can hold somebody.

use epical_model::Id;

/// `T` is a formula, and later the slot that holds its value.
#[derive(Clone, Debug)]
pub(crate) struct Event<T> {
    pub name: String,
    pub condition: Option<T>,
    pub first: Option<T>,
    pub every: Option<T>,
    pub until: Option<T>,
    pub moves: Vec<Move<T>>,
    /// Entries, with their new values.
    pub sets: Vec<(usize, T)>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Move<T> {
    pub from: Option<usize>,
    pub to: Option<usize>,
    pub amount: T,
    pub is_share: bool,
}

impl Event<Id> {
    /// `of` gives each formula as planned, and `entries` each state's entry if it has one.
    pub(super) fn plan(
        event: &epical_model::Event,
        entries: &[Option<usize>],
        mut of: impl FnMut(Id) -> Id,
    ) -> Self {
        let mut moves = Vec::new();
        for one in &event.moves {
            let [from, to] = [one.from, one.to].map(|end| end.map(|state| entries[state]));
            if from != Some(None) && to != Some(None) {
                moves.push(Move {
                    from: from.flatten(),
                    to: to.flatten(),
                    amount: of(one.amount),
                    is_share: one.is_share,
                });
            }
        }
        let mut sets = Vec::new();
        for &(state, value) in &event.sets {
            sets.extend(entries[state].map(|entry| (entry, of(value))));
        }
        Self {
            name: event.name.clone(),
            condition: event.condition.map(&mut of),
            first: event.first.map(&mut of),
            every: event.every.map(&mut of),
            until: event.until.map(&mut of),
            moves,
            sets,
        }
    }

    /// The formulas that are worked out when it happens.
    pub fn amounts(&self) -> Vec<Id> {
        self.moves.iter().map(|one| one.amount).chain(self.sets.iter().map(|set| set.1)).collect()
    }

    pub fn map<T>(&self, mut to: impl FnMut(Id) -> T) -> Event<T> {
        let moved = |one: &Move<Id>| Move {
            from: one.from,
            to: one.to,
            amount: to(one.amount),
            is_share: one.is_share,
        };
        Event {
            name: self.name.clone(),
            moves: self.moves.iter().map(moved).collect(),
            sets: self.sets.iter().map(|&(entry, value)| (entry, to(value))).collect(),
            condition: self.condition.map(&mut to),
            first: self.first.map(&mut to),
            every: self.every.map(&mut to),
            until: self.until.map(&mut to),
        }
    }
}
