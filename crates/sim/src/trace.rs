//! A quantity through the whole of a run, as pieces of cubics, and what can be found in it.

use crate::Sought;

/// Values this near the largest count as the largest, so that the peak of a plateau is its start.
const LEVEL: f64 = 1e-9;

/// A cubic, by its values at four evenly spaced times. It may have no length.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub from: f64,
    pub to: f64,
    pub values: [f64; 4],
}

/// The shares of the way through a piece at which its values are taken.
pub(crate) const SHARES: [f64; 4] = [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0];

/// The places strictly between 0 and 1 where `a + b x + c x²` is 0, in order.
pub(crate) fn roots_inside(a: f64, b: f64, c: f64) -> impl Iterator<Item = f64> {
    // This form loses no digits when `c` is small.
    let q = -0.5 * (b + (b * b - 4.0 * a * c).sqrt().copysign(b));
    let (first, second) = (q / c, a / q);
    let ordered = if second < first { [second, first] } else { [first, second] };
    ordered.into_iter().filter(|x| 0.0 < *x && *x < 1.0)
}

impl Piece {
    pub fn point(time: f64, value: f64) -> Self {
        Self { from: time, to: time, values: [value; 4] }
    }

    /// Of 1, x, x² and x³, for x the share of the way through.
    fn coefficients(&self) -> [f64; 4] {
        let [start, a, b, c] = self.values;
        let (a, b, c) = (a - start, b - start, c - start);
        [start, 9.0 * a - 4.5 * b + c, -22.5 * a + 18.0 * b - 4.5 * c, 13.5 * (a - b) + 4.5 * c]
    }

    fn at_share(&self, x: f64) -> f64 {
        let [a, b, c, d] = self.coefficients();
        if x == 1.0 { self.values[3] } else { a + x * (b + x * (c + x * d)) }
    }

    fn at(&self, time: f64) -> f64 {
        if self.to > self.from {
            self.at_share((time - self.from) / (self.to - self.from))
        } else {
            self.values[0]
        }
    }

    fn time(&self, share: f64) -> f64 {
        self.from + share * (self.to - self.from)
    }

    fn sampled(from: f64, to: f64, value: impl Fn(f64) -> f64) -> Self {
        Self {
            from,
            to,
            values: SHARES.map(|share| value(if share == 1.0 { to } else { from + share * (to - from) })),
        }
    }

    /// The shares between which it only rises or only falls.
    fn turns(&self) -> impl Iterator<Item = f64> {
        let [_, b, c, d] = self.coefficients();
        [0.0].into_iter().chain(roots_inside(b, 2.0 * c, 3.0 * d)).chain([1.0])
    }
}

/// Pieces in order of time. There may be jumps between them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace(pub Vec<Piece>);

impl Sought {
    /// Searches values that are known only at some times, in order. A crossing is at the first
    /// time that is known to be past it.
    pub fn among(self, samples: &[(f64, f64)]) -> f64 {
        Trace(samples.iter().map(|&(time, value)| Piece::point(time, value)).collect()).find(self)
    }
}

impl Trace {
    /// The piece that covers a time, if there are any.
    fn piece_at(&self, time: f64) -> Option<&Piece> {
        self.0.get(self.0.partition_point(|piece| piece.to < time)).or(self.0.last())
    }

    pub fn between(&self, from: f64, to: f64) -> Self {
        let mut pieces = Vec::new();
        for piece in &self.0 {
            let (start, end) = (piece.from.max(from), piece.to.min(to));
            // What an event at `to` brings comes after it.
            let begins_too_late = piece.from >= to && piece.to > to;
            if start > end || begins_too_late {
                continue;
            }
            let is_whole = (start, end) == (piece.from, piece.to);
            pieces.push(if is_whole { *piece } else { Piece::sampled(start, end, |time| piece.at(time)) });
        }
        Self(pieces)
    }

    /// Of a running total: what has been added since a time.
    pub fn since(&self, time: f64) -> Self {
        let (Some(first), Some(last), Some(then)) = (self.0.first(), self.0.last(), self.piece_at(time))
        else {
            return Self::default();
        };
        let before = then.at(time);
        let mut pieces = vec![Piece { from: first.from, to: time.min(last.to), values: [0.0; 4] }];
        for piece in self.between(time, last.to).0 {
            pieces.push(Piece { values: piece.values.map(|value| value - before), ..piece });
        }
        Self(pieces)
    }

    /// Of a running total: what has been added in the last `length` of time, from the first whole window.
    pub fn over(&self, length: f64) -> Self {
        let (Some(first), Some(last)) = (self.0.first(), self.0.last()) else { return Self::default() };
        let mut knots = vec![first.from + length];
        knots.extend(self.0.iter().flat_map(|piece| [piece.to, piece.to + length]));
        knots.retain(|&time| first.from + length <= time && time <= last.to);
        knots.sort_by(f64::total_cmp);

        let mut pieces = Vec::new();
        for pair in knots.windows(2) {
            let middle = 0.5 * (pair[0] + pair[1]);
            if let (Some(now), Some(then)) = (self.piece_at(middle), self.piece_at(middle - length)) {
                pieces.push(Piece::sampled(pair[0], pair[1], |time| now.at(time) - then.at(time - length)));
            }
        }
        Self(pieces)
    }

    pub fn find(&self, sought: Sought) -> f64 {
        match sought {
            Sought::Peak => self.peak().1,
            Sought::PeakTime => self.peak().0,
            Sought::Crossing(level) => self.crossing(level, 0.0),
            Sought::Rise(level) => self.crossing(level, 1.0),
            Sought::Fall(level) => self.crossing(level, -1.0),
        }
    }

    /// The first time of the largest value, and that value. Both are NaN if it is nowhere defined.
    fn peak(&self) -> (f64, f64) {
        let candidates =
            || self.0.iter().flat_map(|piece| piece.turns().map(|x| (piece.time(x), piece.at_share(x))));
        let largest = candidates().map(|(_, value)| value).fold(f64::NAN, f64::max);
        let first = candidates().find(|(_, value)| *value >= largest - LEVEL * largest.abs());
        (first.map_or(f64::NAN, |(time, _)| time), largest)
    }

    /// The first time that it passes from one side of a level to reach it or pass it: upward if
    /// `direction` is 1, downward if -1, and either way if 0. NaN if it never does.
    fn crossing(&self, level: f64, direction: f64) -> f64 {
        let mut side = 0.0;
        for piece in &self.0 {
            let mut before = 0.0;
            for share in piece.turns() {
                let gap = piece.at_share(share) - level;
                if side != 0.0 && side != direction && gap * side <= 0.0 {
                    let (mut low, mut high) = (before, share);
                    for _ in 0..60 {
                        let middle = 0.5 * (low + high);
                        *(if (piece.at_share(middle) - level) * side > 0.0 { &mut low } else { &mut high }) =
                            middle;
                    }
                    return piece.time(high);
                }
                if gap != 0.0 && !gap.is_nan() {
                    side = gap.signum();
                }
                before = share;
            }
        }
        f64::NAN
    }

    /// The time and size of the deepest trough under `deep` between two values of 1 or more. One from
    /// which it jumps, as when cases are imported, does not count.
    pub fn trough(&self, deep: f64) -> Option<(f64, f64)> {
        let mut deepest: Option<(f64, f64)> = None;
        let mut present: Option<(f64, f64)> = None;
        let (mut has_begun, mut before) = (false, f64::INFINITY);
        for piece in &self.0 {
            let value = piece.values[3];
            if piece.to > piece.from && piece.values[0] > 2.0 * before || before == 0.0 {
                present = None;
            }
            before = value;
            if value >= 1.0 || piece.values[0] >= 1.0 {
                has_begun = true;
                deepest = [deepest, present.take()].into_iter().flatten().min_by(|a, b| a.1.total_cmp(&b.1));
            } else if has_begun && value > 0.0 && value < present.map_or(deep, |trough| trough.1) {
                present = Some((piece.to, value));
            }
        }
        deepest
    }
}
