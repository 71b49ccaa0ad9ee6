//! Differential equations from the start of a leg to its end. Each lane has its own time and step,
//! and its numbers never depend on what the other lanes do.

use super::checks::Midway;
use super::control::{Control, Status};
use super::events::{Events, Scene};
use super::field::Field;
use super::locate::Search;
use super::method::{DormandPrince, Method, Pair, RODAS4, RODAS4P, Rosenbrock};
use super::record::Record;
use super::switches::{Margin, Switches};
use super::{Ending, Lanes, Solver, moment, populations, smallest};
use crate::group::Group;
use crate::lanes::{MOST_LANES, Machine, PerLane, Step, combine, copy_lanes};
use crate::leg::Leg;
use crate::plan::Interval;
use crate::{Failure, Fault};

/// Attempts that a draw may make in one leg, besides some for each restart at a known time.
const MOST_ATTEMPTS: usize = 5_000_000;
const ATTEMPTS_PER_RESTART: usize = 20;
/// How far below zero a compartment may stray, as a share of the population.
const NEGATIVE_SLACK: f64 = 1e-10;
/// Shorter steps are tried this often before a negative compartment is believed.
const NEGATIVE_TRIES: usize = 8;
/// The rounding of a slope, as a share of the terms in it.
const NOISE: f64 = 1e-15;
/// An integral's error is relative to what a step adds, or to this share of its total if that is more.
const TOTAL_SHARE: f64 = 0.01;
/// An audit takes at least this many steps in a leg, whatever the error and the curves allow.
const AUDIT_STEPS: f64 = 500.0;
/// An audit lets nothing decay past this, where the usual method goes on to 0. So an epidemic that
/// would have come back from deeper still is seen to.
const VANISHING: f64 = 1e-240;
/// Its error control leaves a state alone below this, or holding it there would shorten every step.
const AUDIT_FLOOR: f64 = 1e-232;
/// How often, in one moment, events and the switches that they turn may answer one another.
const MOST_RETURNS: usize = 20;
/// A lane is tested for stiffness after this many attempts, and then ever less often.
const FIRST_STIFFNESS_TEST: usize = 24;
/// With fewer steps to go than this, the explicit method finishes before the implicit one is ready.
const STEPS_WORTH_SAVING: f64 = 400.0;

struct Course<'a, 'l, 'r> {
    solver: &'a Solver,
    leg: &'a Leg,
    group: &'a mut Group<'r>,
    field: Field<'a, 'l>,
    step: Step,
    controls: Vec<Control>,
    switches: Switches,
    events: Events,
    record: Record<'a>,
    midway: Midway,
    populations: PerLane,
    /// At the start of each lane's step: its margins, and the straight parts of its curves.
    margins: Vec<Vec<Margin>>,
    leaves: Vec<PerLane>,
    /// The size of the terms that can cancel in each noisy slope.
    gross: Vec<PerLane>,
    next_stiffness_test: [usize; MOST_LANES],
    most_attempts: [usize; MOST_LANES],
    /// Room to work in.
    bounds: Vec<Interval>,
    seen: Vec<Margin>,
}

pub(super) fn solve(solver: &Solver, machine: &mut Machine, group: &mut Group) -> Ending {
    let mut course = Course::new(solver, machine, group);
    let (leg, isa) = (course.leg, course.field.machine.isa);
    if solver.audit {
        course.run(&mut DormandPrince::new(leg.layout.size, isa), Status::Explicit);
    } else {
        course.run(&mut Pair, Status::Explicit);
    }
    if course.controls.iter().any(|control| control.status == Status::Implicit)
        && let Some(linearised) = solver.linearised()
    {
        let tableau = if solver.audit { &RODAS4P } else { &RODAS4 };
        course.run(&mut Rosenbrock::new(tableau, linearised, isa, &course.group.rows), Status::Implicit);
    }

    course.field.machine.memory.copy_rows(&course.step.start, leg.layout.size);
    course.record.finish(course.events.conditions)
}

/// What events act on, with the switches that must follow them.
struct Switched<'c, 'a, 'l> {
    field: &'c mut Field<'a, 'l>,
    switches: &'c mut Switches,
    steps: [usize; MOST_LANES],
}

impl<'l> Scene<'l> for Switched<'_, '_, 'l> {
    fn machine(&mut self) -> &mut Machine<'l> {
        self.field.machine
    }

    fn changed(&mut self, lanes: &Lanes) {
        self.switches.settle(self.field, lanes, &self.steps);
    }
}

impl<'a, 'l, 'r> Course<'a, 'l, 'r> {
    fn new(solver: &'a Solver, machine: &'a mut Machine<'l>, group: &'a mut Group<'r>) -> Self {
        let (leg, lanes) = (&solver.leg, machine.isa.lanes());
        let mut record = Record::new(leg, machine, group);
        record.read_at(machine, leg.start, leg.start + moment(leg.start), group);
        let events = Events::new(leg, machine, group);
        let populations = populations(leg, machine);

        let mut step = Step::new(leg.layout.size, lanes);
        step.start.copy_rows(&machine.memory, leg.layout.size);
        let mut controls = Vec::new();
        for (lane, &population) in populations[..lanes].iter().enumerate() {
            let breaks = leg.breaks.iter().map(|&slot| machine.get(slot)[lane]).collect();
            controls.push(Control::new(leg.start, leg.end, breaks, leg.tolerance.relative, population));
            let least = if solver.audit { AUDIT_FLOOR } else { 0.0 };
            for entry in 0..if leg.tolerance.floor > 0.0 || solver.audit { leg.equations.states } else { 0 } {
                let size = if entry < leg.equations.people { population } else { population.min(1.0) };
                step.floors.row_mut(entry)[lane] = (leg.tolerance.floor * size).max(least);
            }
        }

        let field = Field::new(leg, machine);
        Self {
            switches: Switches::new(&field),
            midway: Midway::new(leg),
            margins: vec![Vec::new(); lanes],
            leaves: vec![PerLane::default(); leg.bend_leaves.len()],
            gross: vec![PerLane::default(); leg.noisy.len()],
            next_stiffness_test: [FIRST_STIFFNESS_TEST; MOST_LANES],
            most_attempts: [MOST_ATTEMPTS; MOST_LANES],
            bounds: Vec::new(),
            seen: Vec::new(),
            solver,
            leg,
            group,
            field,
            step,
            controls,
            events,
            record,
            populations,
        }
    }

    fn each(&self, chosen: Lanes) -> impl Iterator<Item = usize> + use<> {
        (0..self.controls.len()).filter(move |&lane| chosen[lane])
    }

    fn lanes_where(&self, holds: impl Fn(usize, &Control) -> bool) -> Lanes {
        std::array::from_fn(|lane| {
            self.controls.get(lane).is_some_and(|control| holds(lane, control) && self.group.alive(lane))
        })
    }

    /// Steps the lanes that have this status until none has.
    fn run(&mut self, method: &mut impl Method, status: Status) {
        loop {
            let restarting = self.lanes_where(|_, control| control.status == status && control.must_restart);
            if restarting.contains(&true) {
                self.restart(restarting);
            }
            let active = self.lanes_where(|_, control| control.status == status);
            if !active.contains(&true) {
                return;
            }

            self.plan(active);
            let (mut accepted, mut lowest) = self.attempt(method, active);
            if accepted.contains(&true) {
                let kept = self.locate(accepted, &mut lowest);
                self.refuse_negatives(&mut accepted, &kept, &lowest);
                self.keep(accepted, &kept, &lowest);
                self.carry_slopes(accepted, active);
            }
            self.review(active, accepted);
        }
    }

    /// Applies what happens at this moment in the chosen lanes, and finds the slopes that follow it.
    fn restart(&mut self, chosen: Lanes) {
        let (leg, isa, size) = (self.leg, self.field.machine.isa, self.step.size);
        let (mut times, mut steps) = (PerLane::default(), [0; MOST_LANES]);
        for (lane, control) in self.controls.iter_mut().enumerate() {
            (times[lane], steps[lane]) = (control.time, control.attempts);
            if chosen[lane] {
                self.field.machine.set(leg.layout.era())[lane] = control.enter_stretch(leg.end);
            }
        }
        self.field.machine.memory.copy_rows(&self.step.start, size);
        self.field.machine.set_times(&times);

        let mut scene = Switched { field: &mut self.field, switches: &mut self.switches, steps };
        scene.changed(&chosen);
        self.events.happen(leg, &mut scene, &chosen, &times.map(|time| time + moment(time)), self.group);
        // The end of a slide turns a switch, and an event may be waiting on it.
        for _ in 0..MOST_RETURNS {
            scene.switches.sort_out_slides(scene.field, &chosen);
            if !self.events.set_off(leg, &mut scene, &chosen, self.group) {
                break;
            }
        }

        self.field.evaluate_carefully();
        self.field.machine.run(&leg.tapes.step);
        copy_lanes(isa, &mut self.step.start, &self.field.machine.memory, 0, size, &chosen);
        copy_lanes(isa, &mut self.step.first_slope, &self.field.machine.memory, size, size, &chosen);
        for lane in self.each(chosen) {
            self.controls[lane].stop_at(self.events.next(lane));
            let (_, lowest) =
                if self.midway.is_empty() { (0, 0.0) } else { smallest(leg, self.field.machine, lane) };
            self.remember(lane, times[lane], lowest);
        }
    }

    /// Notes what the next step of a lane starts from, and applies the rules that could have broken.
    fn remember(&mut self, lane: usize, time: f64, lowest: f64) {
        let (leg, machine) = (self.leg, &*self.field.machine);
        for (leaf, &slot) in self.leaves.iter_mut().zip(&leg.bend_leaves) {
            leaf[lane] = machine.get(slot)[lane];
        }
        for (gross, &(_, slot)) in self.gross.iter_mut().zip(&leg.noisy) {
            gross[lane] = machine.get(slot)[lane];
        }
        self.switches.margins(&self.field, lane, &mut self.margins[lane]);
        self.switches.remember(&self.field, lane);
        // A compartment a hair below zero could make a rate so too.
        if lowest >= 0.0
            && let Some(failure) = self.midway.fault(leg, machine, lane)
        {
            self.group.fail_at(lane, failure, time);
        }
    }

    fn plan(&mut self, active: Lanes) {
        let (leg, step) = (self.leg, &mut self.step);
        let longest = if self.solver.audit { (leg.end - leg.start) / AUDIT_STEPS } else { f64::INFINITY };
        for (lane, control) in self.controls.iter().enumerate() {
            step.time[lane] = control.time;
            step.end_time[lane] =
                if active[lane] { control.plan(longest.max(moment(control.time))) } else { control.time };
            step.length[lane] = step.end_time[lane] - control.time;

            for (integral, entry) in (leg.equations.states..step.size).enumerate() {
                step.floors.row_mut(entry)[lane] = TOTAL_SHARE * self.record.total(integral, lane).abs();
            }
            for (&(entry, _), gross) in leg.noisy.iter().zip(&self.gross) {
                let floor = &mut step.floors.row_mut(entry)[lane];
                let least = if entry < leg.equations.states {
                    (leg.tolerance.floor * self.populations[lane].min(1.0)).max(AUDIT_FLOOR)
                } else {
                    *floor
                };
                let noise = NOISE * gross[lane] * step.length[lane] / leg.tolerance.relative;
                *floor = if noise.is_finite() { least.max(noise) } else { least };
            }
        }
    }

    /// Tries a step. Returns the lanes in which it is accurate, and the smallest compartment after it.
    fn attempt(&mut self, method: &mut impl Method, active: Lanes) -> (Lanes, PerLane) {
        let (leg, isa) = (self.leg, self.field.machine.isa);
        let undefined = |errors: &crate::lanes::Errors| {
            (0..MOST_LANES).filter(|&lane| active[lane] && errors.settled[lane].is_nan()).count()
        };
        method.attempt(&mut self.field, &mut self.step);
        let mut errors = self.step.errors(isa, leg.equations.people);
        if !self.field.careful && undefined(&errors) > 0 {
            let before = undefined(&errors);
            self.field.careful = true;
            method.attempt(&mut self.field, &mut self.step);
            errors = self.step.errors(isa, leg.equations.people);
            self.field.careful = undefined(&errors) < before;
        }
        self.field.machine.run(&leg.tapes.step);

        let mut accepted = Lanes::default();
        for lane in self.each(active) {
            self.bounds.clear();
            for (leaf, &slot) in self.leaves.iter().zip(&leg.bend_leaves) {
                let (first, last) = (leaf[lane], self.field.machine.get(slot)[lane]);
                self.bounds.push([first.min(last), first.max(last)]);
            }
            let bend = leg.bends.excess(&mut self.bounds);
            let control = &mut self.controls[lane];
            accepted[lane] = control.judge(self.step.length[lane], &errors, lane, bend);
            if errors.settled[lane].is_nan()
                && self.switches.force(&mut self.field, lane, &self.margins[lane])
            {
                control.must_restart = true;
            }
        }
        (accepted, errors.lowest)
    }

    /// Puts each lane at a share of its step, with all that is looked at there.
    fn look(&mut self, shares: &PerLane) {
        self.field.machine.interpolate(&self.step, shares);
        self.field.evaluate_carefully();
        self.field.machine.run(&self.leg.tapes.step);
    }

    /// The share of its step that each lane keeps, up to its first crossing. The machine is left there.
    fn locate(&mut self, accepted: Lanes, lowest: &mut PerLane) -> PerLane {
        let mut kept = [1.0; MOST_LANES];
        let mut searches = Vec::new();
        for lane in self.each(accepted).filter(|_| !self.leg.guards.is_empty()) {
            self.switches.margins(&self.field, lane, &mut self.seen);
            let search = Search::new(
                &self.margins[lane],
                &self.seen,
                self.step.end_time[lane],
                self.step.length[lane],
            );
            searches.extend(search.map(|search| (lane, search)));
        }
        if searches.is_empty() {
            return kept;
        }

        loop {
            let (mut shares, mut asking) = (kept, Lanes::default());
            for (lane, search) in &mut searches {
                if let Some(share) = search.next_look() {
                    (shares[*lane], asking[*lane]) = (share, true);
                }
            }
            if !asking.contains(&true) {
                break;
            }
            self.look(&shares);
            for (lane, search) in searches.iter_mut().filter(|(lane, _)| asking[*lane]) {
                self.switches.margins(&self.field, *lane, &mut self.seen);
                search.saw(shares[*lane], &self.seen);
            }
        }

        for (lane, search) in &searches {
            kept[*lane] = search.crossing().unwrap_or(1.0);
        }
        self.look(&kept);
        for (lane, _) in searches {
            lowest[lane] = smallest(self.leg, self.field.machine, lane).1.min(0.0);
        }
        kept
    }

    fn refuse_negatives(&mut self, accepted: &mut Lanes, kept: &PerLane, lowest: &PerLane) {
        for lane in self.each(*accepted) {
            let slack = NEGATIVE_SLACK.max(100.0 * self.leg.tolerance.relative * self.leg.tolerance.floor);
            if lowest[lane] >= -slack * self.populations[lane] {
                continue;
            }
            accepted[lane] = false;
            let control = &mut self.controls[lane];
            control.retract(kept[lane] * self.step.length[lane]);
            control.negatives += 1;
            if control.negatives > NEGATIVE_TRIES {
                let name = self.leg.names[smallest(self.leg, self.field.machine, lane).0].clone();
                self.group.fail_at(lane, Failure::Negative(name), self.step.time_at(lane, kept[lane]));
            }
        }
    }

    /// Moves the accepted lanes to the end of what they keep, and records what lies within it.
    fn keep(&mut self, accepted: Lanes, kept: &PerLane, lowest: &PerLane) {
        for lane in self.each(accepted) {
            let time = self.step.time_at(lane, kept[lane]);
            self.remember(lane, time, lowest[lane]);
            let is_at_crossing = self.margins[lane].iter().any(|margin| margin.size < 0.0);
            let control = &mut self.controls[lane];
            control.advance(time, is_at_crossing || kept[lane] < 1.0, self.leg.end);
            if control.must_restart && !is_at_crossing {
                self.most_attempts[lane] += ATTEMPTS_PER_RESTART;
            }
        }

        let (field, step) = (&mut self.field, &mut self.step);
        let has_read = self.record.read_within(field, step, &accepted, kept, self.group);
        let has_traced = self.record.trace_within(field, step, &accepted, kept);
        if has_read && !has_traced {
            field.machine.interpolate(step, kept);
        }
        self.record.add_up(field.machine, &accepted);
        for entry in 0..if self.solver.audit { self.leg.equations.states } else { 0 } {
            for (now, &before) in field.machine.memory.row_mut(entry).iter_mut().zip(step.start.row(entry)) {
                if now.abs() < VANISHING && before != 0.0 && before.abs() < VANISHING.sqrt() {
                    *now = if entry < self.leg.equations.people {
                        VANISHING
                    } else {
                        VANISHING.copysign(before)
                    };
                }
            }
        }
        let isa = field.machine.isa;
        copy_lanes(isa, &mut step.start, &field.machine.memory, 0, step.size, &accepted);
    }

    /// Makes the last slopes of the accepted lanes their first. Those of an idle lane do not matter.
    fn carry_slopes(&mut self, accepted: Lanes, active: Lanes) {
        let (isa, step) = (self.field.machine.isa, &mut self.step);
        if accepted == active {
            std::mem::swap(&mut step.first_slope, &mut step.last_slope);
        } else {
            copy_lanes(isa, &mut step.first_slope, &step.last_slope, 0, step.size, &accepted);
        }
    }

    /// Hands the stiff lanes to the implicit method, and fails those that can go no further.
    fn review(&mut self, active: Lanes, accepted: Lanes) {
        let mut tested = Lanes::default();
        for lane in self.each(active) {
            let control = &self.controls[lane];
            if control.status == Status::Done || !self.group.alive(lane) {
                continue;
            }
            let is_explicit = control.status == Status::Explicit;
            if control.is_stuck() && is_explicit && self.solver.linearised().is_some() {
                self.turn_implicit(lane);
            } else if control.is_stuck() || control.attempts > self.most_attempts[lane] {
                let fault = self.why_stuck(lane);
                self.group.fail(lane, fault);
            } else if is_explicit && accepted[lane] && !control.must_restart {
                tested[lane] = control.attempts >= self.next_stiffness_test[lane];
            }
        }
        if tested.contains(&true) {
            self.test_stiffness(tested);
        }
    }

    fn turn_implicit(&mut self, lane: usize) {
        self.controls[lane].turn_implicit();
        self.group.stiff[lane] = true;
    }

    /// When stability holds the step back, its error lies along the fastest decay. So the change in
    /// the slopes over that error measures the fastest rate.
    fn test_stiffness(&mut self, tested: Lanes) {
        let (leg, step, ones) = (self.leg, &self.step, [1.0; MOST_LANES]);
        let machine = &mut *self.field.machine;
        combine(machine.isa, &mut machine.memory, step.size, &[(ones, &step.start), (ones, &step.error)]);
        machine.set_times(&step.end_time);
        self.field.evaluate_carefully();

        for lane in self.each(tested) {
            let (mut shift, mut response): (f64, f64) = (0.0, 0.0);
            for entry in 0..leg.equations.states {
                let size = self.step.start.row(entry)[lane].abs();
                let change = self.field.machine.get(leg.layout.slope(entry))[lane]
                    - self.step.first_slope.row(entry)[lane];
                if size > 0.0 {
                    shift = shift.max(self.step.error.row(entry)[lane].abs() / size);
                    response = response.max(change.abs() / size);
                }
            }
            let control = &self.controls[lane];
            self.next_stiffness_test[lane] =
                control.attempts + FIRST_STIFFNESS_TEST.max(control.attempts / 4);
            let steps_left = (leg.end - control.time) / control.wish;
            if self.step.length[lane] * response > shift
                && steps_left > STEPS_WORTH_SAVING
                && self.solver.linearised().is_some_and(|linearised| steps_left > linearised.break_even)
            {
                self.turn_implicit(lane);
            }
        }
    }

    fn why_stuck(&self, lane: usize) -> Fault {
        let (leg, control) = (self.leg, &self.controls[lane]);
        let time = Some(control.time);
        if let Some((guard, crossings)) = self.switches.busiest(lane)
            && crossings > control.attempts / 10
        {
            let failure =
                Failure::Invalid(format!("{} turns on and off without end", leg.guards[guard].name));
            return Fault { failure, time, place: None };
        }

        // An undefined slope spreads to other entries within a step, so it is looked for at the start.
        let trouble = |entry: usize| {
            let [start, end, slope, error] =
                [&self.step.start, &self.step.end, &self.step.first_slope, &self.step.error]
                    .map(|block| block.row(entry)[lane]);
            let relative = error.abs()
                / (start.abs().max(end.abs()) + self.step.floors.row(entry)[lane] + f64::MIN_POSITIVE);
            if !slope.is_finite() { f64::INFINITY } else { relative.min(f64::MAX) }
        };
        let worst = (0..self.step.size).rev().max_by(|&a, &b| trouble(a).total_cmp(&trouble(b)));
        let failure = if control.is_stuck() { Failure::NotFinite } else { Failure::TooStiff };
        Fault { failure, time, place: worst.map(|entry| leg.names[entry].clone()) }
    }
}
