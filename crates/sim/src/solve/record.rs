//! Readings, running totals and traces, taken from inside the steps.

use super::field::Field;
use super::{Ending, Lanes, moment};
use crate::group::Group;
use crate::lanes::{Machine, PerLane, Step};
use crate::leg::{Leg, Source};
use crate::tape::Slot;
use crate::trace::{Piece, SHARES, Trace};

pub(super) struct Record<'a> {
    leg: &'a Leg,
    /// Each lane's next stop.
    next: Vec<usize>,
    /// Each integral up to the start of the step, and what rounding has left out of it. The machine
    /// holds only what the step itself adds.
    totals: Vec<[PerLane; 2]>,
    /// By lane, then by what the leg traces.
    traces: Vec<Vec<Trace>>,
    /// The slots of the traced formulas, and room for their values.
    traced: Vec<Slot>,
    values: Vec<PerLane>,
}

/// A sum, and exactly what its rounding leaves out (Knuth's two-sum).
fn add_exactly(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let part = sum - a;
    (sum, (a - (sum - part)) + (b - part))
}

impl<'a> Record<'a> {
    /// Takes the integrals from the group, and clears the machine's.
    pub fn new(leg: &'a Leg, machine: &mut Machine, group: &Group) -> Self {
        let lanes = machine.isa.lanes();
        let mut totals = Vec::new();
        for (entry, &place) in leg.equations.places.iter().enumerate().skip(leg.equations.states) {
            let total = totals.push_mut([machine.per_lane(entry as Slot), PerLane::default()]);
            total[1][..lanes].copy_from_slice(group.remainders.row(place));
            machine.set(entry as Slot).fill(0.0);
        }
        let slot = |source: &Source| match *source {
            Source::Formula { held, .. } => held,
            Source::Integral(number) => (leg.equations.states + number.unwrap_or(0)) as Slot,
        };
        Self {
            leg,
            next: vec![0; lanes],
            totals,
            traces: vec![vec![Trace::default(); leg.traced.len()]; lanes],
            traced: leg.traced.iter().map(|(_, source)| slot(source)).collect(),
            values: Vec::new(),
        }
    }

    pub fn total(&self, integral: usize, lane: usize) -> f64 {
        self.totals[integral][0][lane]
    }

    /// The time of a lane's next reading.
    pub fn next_time(&self, lane: usize) -> f64 {
        self.leg.stops.get(self.next[lane]).map_or(f64::INFINITY, |stop| stop.time)
    }

    /// Takes a lane's next readings, once the machine has run their tape.
    fn keep(&mut self, machine: &Machine, lane: usize, group: &mut Group) {
        for &(source, number) in &self.leg.stops[self.next[lane]].readings {
            match source {
                Source::Formula { free, .. } => {
                    group.readings.row_mut(number)[lane] = machine.get(free)[lane]
                }
                Source::Integral(None) => {}
                Source::Integral(Some(integral)) => {
                    let [total, remainder] = &self.totals[integral];
                    let part = machine.memory.row(self.leg.equations.states + integral)[lane];
                    let (sum, lost) = add_exactly(total[lane], part);
                    group.readings.row_mut(number)[lane] = sum;
                    group.readings.row_mut(number + 1)[lane] = remainder[lane] + lost;
                }
            }
        }
        self.next[lane] += 1;
    }

    /// With every lane at `time`: takes the readings due by `horizon`, and a point of each trace.
    pub fn read_at(&mut self, machine: &mut Machine, time: f64, horizon: f64, group: &mut Group) {
        if self.next_time(0) > horizon && self.traced.is_empty() {
            return;
        }
        machine.set_clock(time, time);
        machine.run(&self.leg.tapes.readings);
        for lane in 0..self.next.len() {
            while self.next_time(lane) <= horizon {
                self.keep(machine, lane, group);
            }
            for (trace, (_, source)) in self.traces[lane].iter_mut().zip(&self.leg.traced) {
                let value = match *source {
                    Source::Formula { free, .. } => machine.get(free)[lane],
                    Source::Integral(number) => number.map_or(0.0, |number| self.totals[number][0][lane]),
                };
                let piece = match (source, trace.0.last()) {
                    // Difference equations add to a total evenly through each step.
                    (Source::Integral(_), Some(last)) => {
                        let before = last.values[3];
                        Piece {
                            from: last.to,
                            to: time,
                            values: SHARES.map(|x| before + x * (value - before)),
                        }
                    }
                    _ => Piece::point(time, value),
                };
                trace.0.push(piece);
            }
        }
    }

    /// Takes the readings in the part of the step that the chosen lanes keep. Returns whether the
    /// machine was moved to do so.
    pub fn read_within(
        &mut self,
        field: &mut Field,
        step: &Step,
        chosen: &Lanes,
        kept: &PerLane,
        group: &mut Group,
    ) -> bool {
        let (leg, lanes) = (self.leg, self.next.len());
        let mut moved = false;
        loop {
            let (mut due, mut shares, mut times) = (Lanes::default(), *kept, step.time);
            for lane in (0..lanes).filter(|&lane| chosen[lane]) {
                let (time, end) = (self.next_time(lane), step.time_at(lane, kept[lane]));
                if time <= end + moment(end) {
                    (due[lane], times[lane]) = (true, time);
                    shares[lane] =
                        if time >= end { kept[lane] } else { (time - step.time[lane]) / step.length[lane] };
                }
            }
            if !due.contains(&true) {
                return moved;
            }
            moved = true;
            field.machine.interpolate(step, &shares);
            let sliding = self.read_sliding(field, &due);

            // A reading sees each switch on time as it stands at that very time.
            let eras = field.machine.per_lane(leg.layout.era());
            field.machine.clip(leg.equations.people);
            field.machine.set_times(&times);
            field.machine.set_eras(&times);
            field.machine.run(&leg.tapes.readings);
            field.machine.set_eras(&eras);
            for lane in (0..lanes).filter(|&lane| due[lane]) {
                self.keep(field.machine, lane, group);
            }
            for (lane, number, value) in sliding {
                group.readings.row_mut(number)[lane] = value;
            }
        }
    }

    /// The lane, number and value of each reading that is due where a lane slides along a switch.
    fn read_sliding(&mut self, field: &mut Field, due: &Lanes) -> Vec<(usize, usize, f64)> {
        let (mut wanted, mut slots) = (Vec::new(), Vec::new());
        for lane in (0..self.next.len()).filter(|&lane| due[lane] && !field.sliders[lane].is_empty()) {
            for &(source, number) in &self.leg.stops[self.next[lane]].readings {
                if let Source::Formula { held, .. } = source {
                    wanted.push((lane, number));
                    slots.push(held);
                }
            }
        }
        if wanted.is_empty() {
            return Vec::new();
        }
        field.blended(&self.leg.tapes.held_readings, &slots, &mut self.values);
        wanted
            .into_iter()
            .zip(&self.values)
            .map(|((lane, number), values)| (lane, number, values[lane]))
            .collect()
    }

    /// Adds to each trace the part of the step that the chosen lanes keep. Returns whether the
    /// machine was moved to do so.
    pub fn trace_within(&mut self, field: &mut Field, step: &Step, chosen: &Lanes, kept: &PerLane) -> bool {
        if self.traced.is_empty() {
            return false;
        }
        for (sample, share) in SHARES.into_iter().enumerate() {
            field.machine.interpolate(step, &kept.map(|kept| kept * share));
            field.blended(&self.leg.tapes.traced, &self.traced, &mut self.values);
            for lane in (0..self.next.len()).filter(|&lane| chosen[lane]) {
                for (at, trace) in self.traces[lane].iter_mut().enumerate() {
                    if sample == 0 {
                        trace.0.push(Piece {
                            from: step.time[lane],
                            to: step.time_at(lane, kept[lane]),
                            values: [0.0; 4],
                        });
                    }
                    let before = match self.leg.traced[at].1 {
                        Source::Integral(Some(number)) => self.totals[number][0][lane],
                        _ => 0.0,
                    };
                    if let Some(piece) = trace.0.last_mut() {
                        piece.values[sample] = before + self.values[at][lane];
                    }
                }
            }
        }
        true
    }

    /// Moves what the machine's integrals hold into the totals, in the chosen lanes, and clears them.
    pub fn add_up(&mut self, machine: &mut Machine, chosen: &Lanes) {
        for (entry, [total, remainder]) in (self.leg.equations.states..).zip(&mut self.totals) {
            for (lane, part) in machine.memory.row_mut(entry).iter_mut().enumerate() {
                if chosen[lane] {
                    let lost;
                    (total[lane], lost) = add_exactly(total[lane], *part);
                    remainder[lane] += lost;
                }
                *part = 0.0;
            }
        }
    }

    pub fn finish(self, conditions: Vec<Lanes>) -> Ending {
        Ending { traces: self.traces, totals: self.totals, conditions }
    }
}
