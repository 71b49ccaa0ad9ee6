//! One lane's time and step length.

use super::moment;
use crate::lanes::Errors;

/// In units of time. Error control soon finds the right size, and the end of the run has no say in it.
const FIRST_STEP: f64 = 0.01;
const SAFETY: f64 = 0.8;
const MOST_GROWTH: f64 = 5.0;
const MOST_SHRINKING: f64 = 0.2;
/// Rejections in a row that shrink a step by a factor of more than 10^40.
const HOPELESS: usize = 60;
/// A state that starts from nothing grows like a high power of time, so its relative error is large
/// in a first step however short. That step is cut by this factor, and then judged by its absolute
/// error, as if the state were `FRESH_SIZE` of the population.
const CREEP: f64 = 0.01;
const FRESH_SIZE: f64 = 1e-7;
/// A bound on a curve can be wide for ever, as on `1 / t²` at 0. Steps below this share of the leg ignore it.
const SHORTEST_BEND: f64 = 1e-10;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Status {
    Explicit,
    Implicit,
    /// It has reached the end, or failed.
    Done,
}

pub(super) struct Control {
    pub status: Status,
    pub time: f64,
    /// The step length that the error would allow.
    pub wish: f64,
    pub attempts: usize,
    /// Whether the equations or the state may have just jumped.
    pub must_restart: bool,
    /// Steps refused for a negative compartment since the last restart.
    pub negatives: usize,
    /// The times at which the equations change, latest first.
    breaks: Vec<f64>,
    /// Where the present stretch of smooth equations ends.
    limit: f64,
    rejections: usize,
    has_crept: bool,
    tolerance: f64,
    population: f64,
    span: f64,
}

impl Control {
    pub fn new(start: f64, end: f64, mut breaks: Vec<f64>, tolerance: f64, population: f64) -> Self {
        breaks.retain(|&time| start < time && time < end);
        breaks.sort_by(|a, b| b.total_cmp(a));
        Self {
            status: if start < end { Status::Explicit } else { Status::Done },
            time: start,
            wish: FIRST_STEP,
            attempts: 0,
            must_restart: true,
            negatives: 0,
            breaks,
            limit: end,
            rejections: 0,
            has_crept: false,
            tolerance,
            population,
            span: end - start,
        }
    }

    /// Passes the breaks of this moment, and returns a time inside the stretch that follows.
    pub fn enter_stretch(&mut self, end: f64) -> f64 {
        while self.breaks.pop_if(|time| *time <= self.time + moment(self.time)).is_some() {}
        self.limit = self.breaks.last().copied().unwrap_or(end);
        (self.must_restart, self.has_crept, self.negatives) = (false, false, 0);
        0.5 * (self.time + self.limit)
    }

    /// Ends the stretch at an event, unless that is at its end anyway.
    pub fn stop_at(&mut self, event: f64) {
        if event < self.limit - moment(self.limit) {
            self.limit = event;
        }
    }

    /// The time at which the next step ends.
    pub fn plan(&self, longest: f64) -> f64 {
        let length = self.wish.min(longest);
        if self.time + 1.02 * length >= self.limit { self.limit } else { self.time + length }
    }

    /// Whether to keep a step, given its errors and how many times too long it is for the curves in it.
    pub fn judge(&mut self, length: f64, errors: &Errors, lane: usize, mut bend: f64) -> bool {
        self.attempts += 1;
        let mut error = errors.settled[lane] / self.tolerance;
        if error.is_nan() {
            return self.refuse(length, MOST_SHRINKING);
        }
        if length < SHORTEST_BEND * self.span {
            bend = 0.0;
        }
        if error <= 1.0 && bend <= 1.0 && errors.fresh[lane] > self.tolerance {
            if !std::mem::replace(&mut self.has_crept, true) && length > 1e4 * moment(self.time) {
                return self.refuse(length, CREEP);
            }
            error = error.max(errors.fresh_size[lane] / (self.tolerance * FRESH_SIZE * self.population));
        }

        // The error goes with the fourth power of the length, or a higher one.
        let ideal = SAFETY / error.sqrt().sqrt().max(bend);
        if error > 1.0 || bend > 1.0 {
            return self.refuse(length, ideal.max(MOST_SHRINKING));
        }
        let growth = ideal.min(if self.rejections == 0 { MOST_GROWTH } else { 1.0 });
        // A step cut short by a break says nothing against the longer one.
        self.wish = if growth >= 1.0 { self.wish.max(length * growth) } else { length * growth };
        self.rejections = 0;
        true
    }

    fn refuse(&mut self, length: f64, factor: f64) -> bool {
        self.wish = length * factor;
        self.rejections += 1;
        false
    }

    /// Takes back a step that had been kept.
    pub fn retract(&mut self, length: f64) {
        self.refuse(length, MOST_SHRINKING);
    }

    pub fn advance(&mut self, time: f64, is_at_crossing: bool, end: f64) {
        self.time = time;
        self.must_restart = is_at_crossing || time >= self.limit;
        if time >= end {
            self.status = Status::Done;
        }
    }

    /// Whether the steps have become too short to move time on.
    pub fn is_stuck(&self) -> bool {
        self.rejections >= HOPELESS || self.wish < 8.0 * f64::EPSILON * self.time.abs()
    }

    pub fn turn_implicit(&mut self) {
        if self.is_stuck() {
            self.wish = FIRST_STEP;
        }
        (self.status, self.rejections) = (Status::Implicit, 0);
    }
}
