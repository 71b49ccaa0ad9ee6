//! Stiff draws, one at a time, with diffsol's BDF method and the exact sparse Jacobian.

use std::cell::RefCell;

use diffsol::{FaerSparseLU, FaerSparseMat, OdeBuilder, OdeSolverMethod, OdeSolverStopReason};

use super::explicit::NEGATIVE_SLACK;
use crate::Failure;
use crate::lanes::{Isa, Machine};
use crate::leg::Leg;
use crate::plan::{Equations, Jacobian};
use crate::tape::{Assembler, Layout, Slot, Tape};

const MOST_STEPS: usize = 100_000;
/// BDF's error estimate is less cautious than the explicit method's, so it is asked for more.
const TIGHTENING: f64 = 0.02;

pub(crate) struct Implicit {
    layout: Layout,
    slopes: Tape,
    jacobian: Tape,
    entries: Vec<((usize, usize), Slot)>,
}

struct Evaluator<'l> {
    machine: Machine<'l>,
    /// The states and time at which the machine holds the Jacobian.
    jacobian_at: (Vec<f64>, f64),
}

impl Evaluator<'_> {
    fn run(&mut self, tape: &Tape, states: &[f64], time: f64, era: f64) {
        states.iter().enumerate().for_each(|(entry, value)| self.machine.set(entry as Slot)[0] = *value);
        self.machine.set_clock(time, era);
        self.machine.run(tape);
        self.jacobian_at.1 = f64::NAN;
    }
}

impl Implicit {
    pub fn new(equations: &Equations, parameters: usize) -> Option<Self> {
        let size = equations.places.len();
        let jacobian = Jacobian::new(equations, size)?;
        let mut assembler = Assembler::new(&jacobian.graph, size, parameters);
        let slopes = assembler.slopes(&equations.slopes);
        let (tape, slots) = assembler.values(&jacobian.values);
        let entries = jacobian.pattern.iter().copied().zip(slots).collect();
        Some(Self { layout: assembler.finish(), slopes, jacobian: tape, entries })
    }

    /// Takes a one-lane machine of the leg's from the start to the end, handing readings to `keep`.
    pub fn solve(
        &self,
        leg: &Leg,
        alone: &mut Machine,
        row: &[f64],
        mut keep: impl FnMut(usize, &[f64]),
    ) -> Result<(), Failure> {
        let (size, people) = (self.layout.size, leg.equations.people);
        let mut machine = Machine::new(&self.layout, Isa::SCALAR);
        machine.load(&[row]);
        let evaluator = RefCell::new(Evaluator { machine, jacobian_at: (Vec::new(), f64::NAN) });
        let floors = leg.floors(&alone.memory, 1);
        let relative = leg.tolerance.relative * TIGHTENING;
        let absolute: Vec<f64> =
            (0..size).map(|entry| relative * floors[usize::from(entry >= people)][0]).collect();
        let lowest = -NEGATIVE_SLACK * leg.tolerance.relative * floors[0][0];
        let mut stops = leg.stops.iter().peekable();
        let mut steps = 0;
        let edges = [vec![leg.start], leg.breaks(alone, 0)].concat();
        for (from, to) in edges.windows(2).map(|pair| (pair[0], pair[1].min(leg.end()))) {
            let era = 0.5 * (from + to);
            let initial: Vec<f64> = (0..size).map(|entry| alone.get(entry as Slot)[0]).collect();
            // Time is counted from `from`, so that the first tiny steps are not lost in rounding.
            let slopes = |states: &[f64], _: &[f64], time: f64, out: &mut [f64]| {
                let mut evaluator = evaluator.borrow_mut();
                evaluator.run(&self.slopes, states, from + time, era);
                out.iter_mut()
                    .enumerate()
                    .for_each(|(entry, out)| *out = evaluator.machine.get(self.layout.slope(entry))[0]);
            };
            let product = |states: &[f64], _: &[f64], time: f64, direction: &[f64], out: &mut [f64]| {
                let mut evaluator = evaluator.borrow_mut();
                if evaluator.jacobian_at.1 != time || evaluator.jacobian_at.0 != states {
                    evaluator.run(&self.jacobian, states, from + time, era);
                    evaluator.jacobian_at = (states.to_vec(), time);
                }
                out.fill(0.0);
                for &((row, column), slot) in self.entries.iter().filter(|entry| direction[entry.0.1] != 0.0)
                {
                    out[row] += evaluator.machine.get(slot)[0] * direction[column];
                }
            };
            let problem = OdeBuilder::<FaerSparseMat<f64>>::new()
                .rtol(relative)
                .atol(absolute.iter().copied())
                .use_coloring(true)
                .rhs_implicit(slopes, product)
                .init(|_: &[f64], _: f64, out: &mut [f64]| out.copy_from_slice(&initial), size)
                .build()
                .map_err(|_| Failure::TooStiff)?;
            let mut solver = problem.bdf::<FaerSparseLU<f64>>().map_err(|_| Failure::TooStiff)?;
            let mut finished = solver.set_stop_time(to - from).is_err();
            loop {
                let stop = stops.next_if(|stop| stop.time <= to);
                let until = stop.map_or(to, |stop| stop.time) - from;
                while !finished && solver.state().t < until {
                    steps += 1;
                    let reason =
                        solver.step().ok().filter(|_| steps < MOST_STEPS).ok_or(Failure::TooStiff)?;
                    finished = matches!(reason, OdeSolverStopReason::TstopReached);
                }
                let states = match solver.state() {
                    now if now.t <= until => now.y.clone(),
                    _ => solver.interpolate(until).map_err(|_| Failure::TooStiff)?,
                };
                (0..size).for_each(|entry| alone.set(entry as Slot)[0] = states[entry]);
                if (0..people).any(|entry| states[entry] < lowest) {
                    return Err(Failure::Negative(leg.lowest(&alone.memory, 0)));
                }
                let Some(stop) = stop else { break };
                leg.read(alone, stop, &mut keep);
            }
        }
        Ok(())
    }
}
