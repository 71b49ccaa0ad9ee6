//! Stiff draws, together in the lanes: Rosenbrock methods on the exact sparse Jacobian, in the form
//! of Hairer and Wanner, Solving ODEs II, section IV.7. Both have order 4, an embedded method of
//! order 3, and their own cubic through the step.

use epical_model::Id;

use super::slides::Slides;
use super::{Method, set_stage_time};
use crate::lanes::{Block, Isa, MOST_LANES, Machine, PerLane, Stages, Step, add_finite, combine, eliminate};
use crate::leg::Leg;
use crate::plan::Jacobian;
use crate::solve::field::Field;
use crate::solve::sparse::SparseSolve;
use crate::tape::{Assembler, Layout, Slot, Tape};

const GAMMA: f64 = 0.25;
/// About as many implicit steps as a leg takes.
const USUAL_STEPS: f64 = 400.0;

pub(in crate::solve) struct Tableau {
    /// Of stages 2 to 4. The first is at the start of the step, and the last two at its end.
    times: [f64; 3],
    /// The weights of the slopes' own change with time, in the first four stages.
    drift: [f64; 4],
    /// For stages 2 to 5, the weights of those before in the state. The sixth adds the fifth to that,
    /// and the end of the step adds the sixth.
    states: [&'static [f64]; 4],
    /// For stages 2 to 6, the weights of those before in the right-hand side.
    sides: [&'static [f64]; 5],
    /// The weights of the two bends of the cubic.
    bends: [[f64; 5]; 2],
}

/// Hairer and Wanner's RODAS.
pub(in crate::solve) const RODAS4: Tableau = Tableau {
    times: [0.386, 0.21, 0.63],
    drift: [0.25, -0.1043, 0.1035, -0.0362],
    states: [
        &[1.544],
        &[0.9466785280815826, 0.2557011698983284],
        &[3.314825187068521, 2.896124015972201, 0.9986419139977817],
        &[1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895],
    ],
    sides: [
        &[-5.6688],
        &[-2.430093356833875, -0.2063599157091915],
        &[-0.1073529058151375, -9.594562251023355, -20.47028614809616],
        &[7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
        &[8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
    ],
    bends: [
        [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662],
        [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872],
    ],
};

/// Steinebach's RODASP (1995), with which the audit checks it.
pub(in crate::solve) const RODAS4P: Tableau = Tableau {
    times: [0.75, 0.21, 0.63],
    drift: [0.25, -0.5, -0.023504, -0.0362],
    states: [
        &[3.0],
        &[1.831036793486759, 0.4955183967433795],
        &[2.304376582692669, -0.05249275245743001, -1.176798761832782],
        &[-7.170454423963024, -4.741636671481785, -16.31002631330971, -1.062004044111401],
    ],
    sides: [
        &[-12.0],
        &[-8.791795173947035, -2.207865586973518],
        &[10.81793056857153, 6.780270611428266, 19.5348594464241],
        &[34.19095006749676, 15.49671153725963, 54.7476087596413, 14.16005392148534],
        &[34.62605830930532, 15.30084976114473, 56.99955578662667, 18.40807009793095, -5.714285714285717],
    ],
    bends: [
        [25.09876703708589, 11.62013104361867, 28.49148307714626, -5.664021568594133, 0.0],
        [1.638054557396973, -0.7373619806678748, 8.47791821923899, 15.9925314877952, -1.882352941176471],
    ],
};

/// A leg's Jacobian, and the plan for solving with it.
pub(in crate::solve) struct Linearised {
    layout: Layout,
    tape: Tape,
    /// Each entry's row in the system, and its slot.
    entries: Vec<(usize, Slot)>,
    /// The same for each slope that changes with time alone, and that change.
    drifts: Vec<(usize, Slot)>,
    solve: SparseSolve,
    /// The slots that it has in common with the leg: states, slopes, clock, parameters and sides.
    common: usize,
    /// The number of explicit steps that cost as much as an implicit leg.
    pub break_even: f64,
}

impl Linearised {
    /// `None` if the model is too large.
    pub fn new(leg: &Leg) -> Option<Self> {
        let (size, parameters) = (leg.layout.size, leg.layout.parameters);
        let mut jacobian = Jacobian::new(&leg.equations.graph, &leg.held_slopes)?;
        let drifts = jacobian.drifts(&leg.held_slopes);
        let solve = SparseSolve::new(size, &jacobian.pattern)?;

        let mut assembler = Assembler::new(&jacobian.graph, size, parameters);
        let common = assembler.spare(leg.guards.len()).end as usize;
        let (tape, slots) = assembler.values(&[&jacobian.values[..], &drifts].concat());
        let entries: Vec<_> = solve.homes.iter().copied().zip(slots.iter().copied()).collect();
        let changes = slots[entries.len()..].iter().copied().enumerate();
        let drifts = changes.filter(|&(entry, _)| drifts[entry] != Id::ZERO).collect();

        let explicit = 7 * (leg.equations.terms() + 4 * size);
        let implicit = 2 * explicit + 3 * entries.len() + solve.factor.len() + 6 * solve.substitute.len();
        let break_even = USUAL_STEPS * implicit as f64 / explicit.max(1) as f64;
        Some(Self { layout: assembler.finish(), tape, entries, drifts, solve, common, break_even })
    }
}

pub(in crate::solve) struct Rosenbrock<'a> {
    tableau: &'a Tableau,
    linearised: &'a Linearised,
    machine: Machine<'a>,
    system: Block,
    stages: Stages,
    drift: Block,
}

impl<'a> Rosenbrock<'a> {
    pub fn new(tableau: &'a Tableau, linearised: &'a Linearised, isa: Isa, rows: &[&[f64]]) -> Self {
        let mut machine = Machine::new(&linearised.layout, isa);
        machine.load(rows);
        let size = linearised.layout.size;
        Self {
            tableau,
            linearised,
            machine,
            system: Block::new(linearised.solve.rows, isa.lanes()),
            stages: Stages::new(size, isa),
            drift: Block::new(size, isa.lanes()),
        }
    }

    /// Factors `I / (γ h) - J` at the field's states. Along a switch, J is the blend of its two sides'.
    ///
    /// A derivative is infinite where a root is taken of 0. The error estimate covers for leaving it out.
    fn factor(&mut self, field: &Field, step: &Step) {
        let (Linearised { tape, entries, drifts, solve, common, .. }, isa) =
            (self.linearised, self.machine.isa);
        self.machine.memory.copy_rows(&field.machine.memory, *common);
        self.system.clear();
        self.drift.clear();
        let diagonal = step.scaled(GAMMA).map(f64::recip);
        for entry in 0..step.size {
            self.system
                .row_mut(step.size + entry)
                .iter_mut()
                .zip(diagonal)
                .for_each(|(own, value)| *own = value);
        }
        for turn in 0..=field.sliders.iter().map(Vec::len).max().unwrap_or(0) {
            let weights = field.take_sides(&mut self.machine, turn);
            self.machine.run(tape);
            add_finite(isa, &mut self.system, &self.machine.memory, entries, &weights.map(|weight| -weight));
            add_finite(isa, &mut self.drift, &self.machine.memory, drifts, &weights);
        }
        eliminate(isa, &mut self.system, &solve.factor);
    }

    fn slides(&mut self, field: &mut Field, size: usize) -> Slides {
        let isa = field.machine.isa;
        Slides::new(field, |side| {
            self.system.copy_rows(side, size);
            eliminate(isa, &mut self.system, &self.linearised.solve.substitute);
            side.copy_rows(&self.system, size);
        })
    }

    /// Solves for one stage, whose right side, but for the drift, is at the top of the system.
    fn solve(&mut self, field: &mut Field, step: &Step, stage: usize, slides: Option<&Slides>) {
        let isa = field.machine.isa;
        let wanted = slides.map(|_| {
            let (rates, time) = (field.moves_of_guards(&self.system), step.scaled(GAMMA));
            let over_time = |rate: &PerLane| std::array::from_fn(|lane| rate[lane] * time[lane]);
            rates.iter().map(over_time).collect::<Vec<PerLane>>()
        });
        if let Some(&weight) = self.tableau.drift.get(stage) {
            let weights = step.scaled(weight);
            for &(entry, _) in &self.linearised.drifts {
                for (lane, side) in self.system.row_mut(entry).iter_mut().enumerate() {
                    *side += weights[lane] * self.drift.row(entry)[lane];
                }
            }
        }
        eliminate(isa, &mut self.system, &self.linearised.solve.substitute);
        if let Some((slides, wanted)) = slides.zip(wanted) {
            slides.correct(field, &mut self.system, &wanted);
        }
        self.stages.keep(stage, &self.system);
    }
}

impl Method for Rosenbrock<'_> {
    fn attempt(&mut self, field: &mut Field, step: &mut Step) {
        let (tableau, isa, size, ones) = (self.tableau, field.machine.isa, step.size, [1.0; MOST_LANES]);
        let per_time = step.length.map(f64::recip);
        let last_state: [f64; 5] =
            std::array::from_fn(|at| tableau.states[3].get(at).copied().unwrap_or(1.0));
        let mut slides = None;
        for stage in 0..6 {
            let (weights, time): (&[f64], f64) = match stage {
                0 => (&[], 0.0),
                1..=3 => (tableau.states[stage - 1], tableau.times[stage - 1]),
                4 => (tableau.states[3], 1.0),
                _ => (&last_state, 1.0),
            };
            self.stages.add_to(&mut field.machine.memory, (&step.start, 0), weights, &ones);
            set_stage_time(field.machine, step, time);
            field.evaluate();
            if stage == 0 {
                self.factor(field, step);
                if field.slides() {
                    slides = Some(self.slides(field, size));
                    field.evaluate();
                }
            }
            let weights = if stage == 0 { &[] } else { tableau.sides[stage - 1] };
            self.stages.add_to(&mut self.system, (&field.machine.memory, size), weights, &per_time);
            self.solve(field, step, stage, slides.as_ref());
        }

        combine(isa, &mut step.end, size, &[(ones, &field.machine.memory), (ones, &self.system)]);
        step.error.copy_rows(&self.system, size);
        field.machine.arrive(step);
        field.evaluate();
        // The true slopes would magnify the method's error by the fast rates.
        self.stages.set_cubic(step, &tableau.bends);
    }
}
