//! Which side of each switch each lane is on, and how far it is from the other.

use super::Lanes;
use super::field::{Field, Slider};
use crate::leg::Guard;
use crate::plan::Kind;

/// A crossing counts once it is this far past the threshold, as a share of what is compared.
const ROUNDING: f64 = 1e-12;
/// A value that differs by this share from what it was a moment ago has jumped.
const JUMP: f64 = 1e-9;
/// Crossings within this many steps of each other are chatter.
const RAPID: usize = 6;
/// When a switch acts through a delay, as on infections before they are cases, the solution rings
/// about it ever faster. After this many rapid crossings they must pass the threshold by a hundredth
/// of the tolerance, which stops the quickening; and after far more, by ten times the tolerance.
const CHATTER: [(usize, f64); 2] = [(20, 0.01), (50_000, 10.0)];
/// Switches that depend on one another settle in as many rounds as they are deep.
const MOST_ROUNDS: usize = 100;

/// A distance from a crossing, and its rate of change. It is below 0 once the switch is crossed.
#[derive(Clone, Copy, Default)]
pub(super) struct Margin {
    pub size: f64,
    pub rate: f64,
}

/// One guard in one lane.
#[derive(Clone, Default)]
struct Switch {
    /// Taken from the value, to make up for drift while sliding.
    offset: f64,
    /// The value when the last step ended.
    last: Option<f64>,
    largest: f64,
    /// How far past the threshold a crossing must go, if that is more than rounding.
    band: f64,
    rapid_crossings: usize,
    crossings: usize,
    /// The lane's count of steps at the last crossing.
    crossed_at: usize,
    /// Whether the last step ended at its crossing.
    is_new: bool,
}

pub(super) struct Switches {
    /// By lane, then guard.
    lanes: Vec<Vec<Switch>>,
}

fn side_of(guard: &Guard, value: f64) -> f64 {
    match guard.kind {
        Kind::Floor => value.floor(),
        _ if value == 0.0 => 0.0,
        _ => value.signum(),
    }
}

impl Switches {
    pub fn new(field: &Field) -> Self {
        Self { lanes: vec![vec![Switch::default(); field.leg.guards.len()]; field.sliders.len()] }
    }

    /// The margin of a guard that is not sliding.
    fn margin(&self, field: &Field, lane: usize, number: usize) -> Margin {
        let (guard, switch) = (&field.leg.guards[number], &self.lanes[lane][number]);
        let [value, size, rate, side] =
            [guard.value, guard.size, guard.rate, guard.side].map(|slot| field.machine.get(slot)[lane]);
        let value = value - switch.offset;
        let band = if guard.on_state && size.is_finite() { switch.band.max(ROUNDING * size) } else { 0.0 };

        let (size, rate) = match guard.kind {
            _ if side.is_nan() && !value.is_nan() => (-1.0, 0.0),
            Kind::Floor if value - side < 0.5 => (value - side, rate),
            Kind::Floor => ((side + 1.0).next_down() - value, -rate),
            _ if side == 0.0 => (-value.abs(), 0.0),
            _ => (side * value, side * rate),
        };
        Margin { size: size + band, rate }
    }

    /// Every guard's margin in a lane, once the machine has the slopes and the guards.
    pub fn margins(&self, field: &Field, lane: usize, margins: &mut Vec<Margin>) {
        margins.clear();
        margins.extend((0..field.leg.guards.len()).map(|number| self.margin(field, lane, number)));
        for slider in &field.sliders[lane] {
            margins[slider.guard] = Margin { size: slider.grip(), rate: 0.0 };
        }
    }

    /// Notes the values at which a lane's step ended.
    pub fn remember(&mut self, field: &Field, lane: usize) {
        for (guard, switch) in field.leg.guards.iter().zip(&mut self.lanes[lane]) {
            switch.last = Some(field.machine.get(guard.value)[lane]);
            switch.largest = switch.largest.max(field.machine.get(guard.size)[lane]);
        }
    }

    /// Gives each switch the side that the machine's states are on. `steps` counts each lane's so far.
    pub fn settle(&mut self, field: &mut Field, chosen: &Lanes, steps: &[usize]) {
        for _ in 0..if field.leg.guards.is_empty() { 0 } else { MOST_ROUNDS } {
            field.machine.run(&field.leg.tapes.guards);
            let mut changed = false;
            for lane in (0..self.lanes.len()).filter(|&lane| chosen[lane]) {
                for number in 0..field.leg.guards.len() {
                    changed |= self.settle_one(field, lane, number, steps[lane]);
                }
            }
            if !changed {
                return;
            }
        }
    }

    /// Returns whether the side changed.
    fn settle_one(&mut self, field: &mut Field, lane: usize, number: usize, steps: usize) -> bool {
        let guard = &field.leg.guards[number];
        let [value, size, side] =
            [guard.value, guard.size, guard.side].map(|slot| field.machine.get(slot)[lane]);
        let is_sliding = field.sliders[lane].iter().any(|slider| slider.guard == number);
        let is_crossed = !is_sliding && self.margin(field, lane, number).size < 0.0;

        let switch = &mut self.lanes[lane][number];
        let has_jumped = switch
            .last
            .is_none_or(|last| (value - last).abs() > JUMP * size || last.is_nan() != value.is_nan());
        switch.last = Some(value);
        if has_jumped {
            (switch.offset, switch.is_new) = (0.0, false);
            field.sliders[lane].retain(|slider| slider.guard != number);
        } else if is_crossed {
            switch.note_crossing(steps, size, value, field.leg.tolerance.relative);
        } else {
            return false;
        }

        let new = side_of(guard, value - switch.offset);
        field.machine.set(guard.side)[lane] = new;
        new.to_bits() != side.to_bits()
    }

    /// Starts a slide at each new crossing that leads straight back, and ends those that no longer hold.
    pub fn sort_out_slides(&mut self, field: &mut Field, chosen: &Lanes) {
        let leg = field.leg;
        loop {
            self.release(field, chosen);
            let mut candidates = Vec::new();
            for lane in (0..self.lanes.len()).filter(|&lane| chosen[lane]) {
                candidates.extend(
                    self.lanes[lane].iter().position(|switch| switch.is_new).map(|number| (lane, number)),
                );
            }
            if candidates.is_empty() {
                field.sliders.iter_mut().flatten().for_each(|slider| slider.has_held = true);
                return;
            }

            field.evaluate_carefully();
            field.machine.run(&leg.tapes.rates);
            for (lane, number) in candidates {
                let guard = &leg.guards[number];
                self.lanes[lane][number].is_new = false;
                let [value, rate, side] =
                    [guard.value, guard.rate, guard.side].map(|slot| field.machine.get(slot)[lane]);
                let sides = if guard.kind == Kind::Floor {
                    [value.round() - 1.0, value.round()]
                } else {
                    [-1.0, 1.0]
                };
                let leads_back = if side == sides[1] { rate < 0.0 } else { side == sides[0] && rate > 0.0 };
                if leads_back && guard.kind != Kind::Corner && guard.on_state {
                    field.sliders[lane].push(Slider::new(number, sides));
                }
            }
        }
    }

    /// Ends the slides that no longer hold, the latest first.
    fn release(&mut self, field: &mut Field, chosen: &Lanes) {
        while field.slides() {
            field.evaluate();
            let mut released = false;
            for lane in (0..self.lanes.len()).filter(|&lane| chosen[lane]) {
                let has_let_go = |slider: &Slider| slider.grip().is_nan() || slider.grip() <= 0.0;
                let Some(at) = field.sliders[lane].iter().rposition(has_let_go) else { continue };
                let slider = field.sliders[lane].remove(at);
                released = true;
                if !slider.has_held {
                    // Both sides lead back, as after a bounce. That is an ordinary crossing, a moment later.
                    continue;
                }
                let switch = &mut self.lanes[lane][slider.guard];
                let guard = &field.leg.guards[slider.guard];
                let threshold = if guard.kind == Kind::Floor { slider.sides[1] } else { 0.0 };
                switch.offset = switch.last.map_or(0.0, |last| last - threshold);
                field.machine.set(guard.side)[lane] = slider.sides[usize::from(slider.above >= 0.0)];
            }
            if !released {
                return;
            }
        }
    }

    /// A formula may be undefined just past its switch, as `sqrt(x)` is under `x > 0`, so that no step
    /// can cross. This crosses a switch that a lane has all but reached, and says whether there was one.
    pub fn force(&mut self, field: &mut Field, lane: usize, margins: &[Margin]) -> bool {
        for ((guard, switch), margin) in field.leg.guards.iter().zip(&mut self.lanes[lane]).zip(margins) {
            let is_held = guard.kind == Kind::Comparison || (guard.kind == Kind::Corner && !guard.on_state);
            if is_held && margin.rate < 0.0 && margin.size < JUMP * switch.largest {
                switch.offset = switch.last.unwrap_or(0.0);
                field.machine.set(guard.side)[lane] *= -1.0;
                return true;
            }
        }
        false
    }

    /// The guard that a lane has crossed most often, and how often.
    pub fn busiest(&self, lane: usize) -> Option<(usize, usize)> {
        self.lanes[lane]
            .iter()
            .map(|switch| switch.crossings)
            .enumerate()
            .max_by_key(|&(_, crossings)| crossings)
    }
}

impl Switch {
    fn note_crossing(&mut self, steps: usize, size: f64, value: f64, tolerance: f64) {
        self.rapid_crossings = if steps <= self.crossed_at + RAPID { self.rapid_crossings + 1 } else { 0 };
        (self.crossed_at, self.is_new) = (steps, true);
        self.crossings += 1;

        // Against a threshold of 0, what is compared has no size at the crossing.
        let size = if size > 2.0 * value.abs() { size } else { self.largest };
        let stage = CHATTER.iter().rfind(|stage| self.rapid_crossings >= stage.0);
        self.band = stage.map_or(0.0, |stage| stage.1 * tolerance * size);
    }
}
