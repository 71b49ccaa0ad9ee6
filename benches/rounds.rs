//! Timings from several rounds, in which the contestants take turns so that a busy spell falls on all.

use std::fmt;

pub const ROUNDS: usize = 5;

/// One figure from each round.
#[derive(Clone, Default)]
pub struct Rounds(pub Vec<f64>);

impl Rounds {
    fn sorted(&self) -> Vec<f64> {
        let mut sorted = self.0.clone();
        sorted.sort_by(f64::total_cmp);
        sorted
    }

    pub fn median(&self) -> f64 {
        self.sorted().get(self.0.len() / 2).copied().unwrap_or(f64::NAN)
    }

    /// The ratio within each round.
    pub fn over(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect())
    }
}

/// The median, and the range.
impl fmt::Display for Rounds {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let sorted = self.sorted();
        let Some((&least, &most)) = sorted.first().zip(sorted.last()) else { return out.pad("not run") };
        let [median, least, most] = [self.median(), least, most].map(|x| epical_store::significant(x, 3));
        out.pad(&format!("{median} ({least} to {most})"))
    }
}
