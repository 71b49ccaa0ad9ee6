//! The search for the first crossing of a switch inside one lane's step.
//!
//! A crossing that is undone by the end of the step shows as a dip in the cubic through the margins
//! and their rates, so such dips are looked into first. Then the earliest crossing is closed in on.

use super::switches::Margin;
use crate::trace::roots_inside;

/// A dip is looked into if its floor is within this share of its own sides from a crossing.
const NEAR: f64 = 0.05;
const LOOKS_AT_A_DIP: usize = 6;
const MOST_LOOKS: usize = 200;

/// A share of the way through the step, with the margins there.
#[derive(Clone)]
struct Sighting<M> {
    share: f64,
    margins: M,
}

/// A stretch in which one guard's margin falls and rises again.
struct Dip {
    guard: usize,
    ends: [Sighting<Margin>; 2],
    looks: usize,
}

impl Dip {
    /// Where the margin is least, if that may be past a crossing.
    fn floor(&self, length: f64) -> Option<f64> {
        let [first, last] = &self.ends;
        let span = (last.share - first.share) * length;
        let (leaving, arriving) = (span * first.margins.rate, span * last.margins.rate);
        let change = last.margins.size - first.margins.size;
        let (square, cube) = (3.0 * change - 2.0 * leaving - arriving, leaving + arriving - 2.0 * change);

        let x = roots_inside(leaving, 2.0 * square, 3.0 * cube).find(|x| square + 3.0 * cube * x > 0.0)?;
        let least = first.margins.size + x * (leaving + x * (square + x * cube));
        let is_near = least < NEAR * (leaving.abs() + arriving.abs());
        (is_near && self.looks < LOOKS_AT_A_DIP).then_some(first.share + x * (last.share - first.share))
    }
}

pub(super) struct Search {
    length: f64,
    /// In shares of the step.
    precision: f64,
    dips: Vec<Dip>,
    /// No switch is crossed here.
    before: Sighting<Vec<Margin>>,
    /// One is here.
    after: Option<Sighting<Vec<Margin>>>,
    /// How many looks in a row have moved the same end, below 0 for the earlier one.
    streak: i32,
    looks: usize,
}

fn is_crossed(margins: &[Margin]) -> bool {
    margins.iter().any(|margin| margin.size < 0.0)
}

impl Search {
    /// `None` if there is plainly no crossing.
    pub fn new(first: &[Margin], last: &[Margin], time: f64, length: f64) -> Option<Self> {
        let mut dips = Vec::new();
        for guard in 0..first.len() {
            let ends = [
                Sighting { share: 0.0, margins: first[guard] },
                Sighting { share: 1.0, margins: last[guard] },
            ];
            let dip = Dip { guard, ends, looks: 0 };
            if dip.floor(length).is_some() {
                dips.push(dip);
            }
        }
        let after = is_crossed(last).then(|| Sighting { share: 1.0, margins: last.to_vec() });
        if dips.is_empty() && after.is_none() {
            return None;
        }
        let precision = (4.0 * f64::EPSILON * time.abs() / length).max(1e-12);
        let before = Sighting { share: 0.0, margins: first.to_vec() };
        Some(Self { length, precision, dips, before, after, streak: 0, looks: 0 })
    }

    /// The share of the step to look at next, or `None` when the search is over.
    pub fn next_look(&mut self) -> Option<f64> {
        let limit = self.crossing().unwrap_or(1.0);
        while let Some(dip) = self.dips.last() {
            match dip.floor(self.length) {
                Some(share) if share < limit => return Some(share),
                _ => self.dips.pop(),
            };
        }

        let (before, after) = (&self.before, self.after.as_ref()?);
        let gap = after.share - before.share;
        if gap <= 2.0 * self.precision || self.looks >= MOST_LOOKS {
            return None;
        }
        // The earliest of the secants. One end can stick, and then every other look is at the middle.
        let mut part: f64 = 1.0;
        for (from, to) in before.margins.iter().zip(&after.margins).filter(|(_, to)| to.size < 0.0) {
            part = part.min(from.size / (from.size - to.size));
        }
        if self.streak.abs() >= 2 || !(0.0..1.0).contains(&part) {
            part = 0.5;
        }
        Some((before.share + part * gap).clamp(before.share + self.precision, after.share - self.precision))
    }

    /// Takes in the margins at the share that was asked for.
    pub fn saw(&mut self, share: f64, margins: &[Margin]) {
        self.looks += 1;
        let crossed = is_crossed(margins);
        if let Some(dip) = self.dips.last_mut() {
            let margin = margins[dip.guard];
            dip.ends[usize::from(margin.rate > 0.0)] = Sighting { share, margins: margin };
            dip.looks += 1;
            if !crossed {
                return;
            }
            self.dips.pop();
        }

        let way = if crossed { 1 } else { -1 };
        self.streak = if self.streak == way { 2 * way } else { way };
        let sighting = Sighting { share, margins: margins.to_vec() };
        if crossed { self.after = Some(sighting) } else { self.before = sighting }
    }

    /// The share of the step just past its first crossing.
    pub fn crossing(&self) -> Option<f64> {
        self.after.as_ref().map(|after| after.share)
    }
}
