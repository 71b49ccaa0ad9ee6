//! Stiff draws, together in the lanes: Rosenbrock methods on the exact sparse Jacobian, in the form
//! of Hairer and Wanner, Solving ODEs II, section IV.7. Both have order 4, an embedded method of
//! order 3, and their own cubic through the step.

use super::slides::Slides;
use super::{Method, set_stage_time};
use crate::lanes::{Block, Isa, MOST_LANES, Machine, PerLane, Step, combine, eliminate};
use crate::leg::Leg;
use crate::plan::Jacobian;
use crate::solve::field::Field;
use crate::solve::sparse::SparseSolve;
use crate::tape::{Assembler, Layout, Slot, Tape};

const GAMMA: f64 = 0.25;
/// About as many implicit steps as a leg takes.
const USUAL_STEPS: f64 = 1_000.0;

pub(in crate::solve) struct Tableau {
    /// Of stages 2 to 4. The first is at the start of the step, and the last two at its end.
    times: [f64; 3],
    /// The weights of the slopes' own change with time, in the first four stages.
    drift: [f64; 4],
    /// For stages 2 to 5, the weights of those before in the state. The sixth adds the fifth to that.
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
    entries: Vec<Slot>,
    /// How each slope changes with time alone.
    drifts: Vec<Slot>,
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
        let (tape, mut entries) = assembler.values(&[&jacobian.values[..], &drifts].concat());
        let drifts = entries.split_off(jacobian.values.len());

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
    stages: [Block; 6],
    slopes: Block,
    drift: Block,
}

/// A derivative is infinite where a root is taken of 0. The error estimate covers for leaving it out.
fn add_finite(to: &mut [f64], from: &[f64], weights: PerLane) {
    for ((to, from), weight) in to.iter_mut().zip(from).zip(weights) {
        *to += if from.is_finite() { weight * from } else { 0.0 };
    }
}

fn terms<'b>(weights: &[f64], stages: &'b [Block], scale: PerLane) -> Vec<(PerLane, &'b Block)> {
    weights.iter().zip(stages).map(|(weight, stage)| (scale.map(|scale| weight * scale), stage)).collect()
}

impl<'a> Rosenbrock<'a> {
    pub fn new(tableau: &'a Tableau, linearised: &'a Linearised, isa: Isa, rows: &[&[f64]]) -> Self {
        let mut machine = Machine::new(&linearised.layout, isa);
        machine.load(rows);
        let block = || Block::new(linearised.layout.size, isa.lanes());
        let system = Block::new(linearised.solve.rows, isa.lanes());
        Self {
            tableau,
            linearised,
            machine,
            system,
            stages: std::array::from_fn(|_| block()),
            slopes: block(),
            drift: block(),
        }
    }

    /// Factors `I / (γ h) - J` at the field's states. Along a switch, J is the blend of its two sides'.
    fn factor(&mut self, field: &Field, step: &Step) {
        let Linearised { tape, entries, drifts, solve, common, .. } = self.linearised;
        self.machine.memory.copy_rows(&field.machine.memory, *common);
        self.system.clear();
        self.drift.clear();
        for turn in 0..=field.sliders.iter().map(Vec::len).max().unwrap_or(0) {
            let weights = field.take_sides(&mut self.machine, turn);
            self.machine.run(tape);
            for (&home, &slot) in solve.homes.iter().zip(entries) {
                add_finite(self.system.row_mut(home), self.machine.get(slot), weights.map(|weight| -weight));
            }
            for (entry, &slot) in drifts.iter().enumerate() {
                add_finite(self.drift.row_mut(entry), self.machine.get(slot), weights);
            }
        }
        for entry in 0..drifts.len() {
            for (diagonal, length) in self.system.row_mut(step.size + entry).iter_mut().zip(step.length) {
                *diagonal += 1.0 / (GAMMA * length);
            }
        }
        eliminate(field.machine.isa, &mut self.system, &solve.factor);
    }

    fn slides(&mut self, field: &mut Field, size: usize) -> Slides {
        let isa = field.machine.isa;
        Slides::new(field, |side| {
            self.system.copy_rows(side, size);
            eliminate(isa, &mut self.system, &self.linearised.solve.substitute);
            side.copy_rows(&self.system, size);
        })
    }

    /// Makes the step's slopes those of the method's own cubic. The true ones magnify its error by the fast rates.
    fn set_cubic(&self, isa: Isa, step: &mut Step) {
        let [first, second] = self.tableau.bends;
        let per_time = step.length.map(f64::recip);
        let change = [([1.0; MOST_LANES], &step.end), ([-1.0; MOST_LANES], &step.start)];
        let both: [f64; 5] = std::array::from_fn(|at| -first[at] - second[at]);
        for (slope, weights) in [(&mut step.first_slope, first), (&mut step.last_slope, both)] {
            // The change is taken first, so that a state which does not move has no slope at all.
            combine(isa, slope, step.size, &change);
            for entry in 0..step.size {
                for (lane, slope) in slope.row_mut(entry).iter_mut().enumerate() {
                    let bend: f64 = weights
                        .iter()
                        .zip(&self.stages)
                        .map(|(weight, stage)| weight * stage.row(entry)[lane])
                        .sum();
                    *slope = (*slope + bend) * per_time[lane];
                }
            }
        }
    }
}

impl Method for Rosenbrock<'_> {
    fn attempt(&mut self, field: &mut Field, step: &mut Step) {
        let (tableau, isa, size, ones) = (self.tableau, field.machine.isa, step.size, [1.0; MOST_LANES]);
        let last_state = [tableau.states[3], &[1.0]].concat();
        let mut slides = None;
        for stage in 0..6 {
            let (weights, time): (&[f64], f64) = match stage {
                0 => (&[], 0.0),
                1..=3 => (tableau.states[stage - 1], tableau.times[stage - 1]),
                4 => (tableau.states[3], 1.0),
                _ => (&last_state, 1.0),
            };
            let mut state = terms(weights, &self.stages, ones);
            state.push((ones, &step.start));
            combine(isa, &mut field.machine.memory, size, &state);
            set_stage_time(field.machine, step, time);
            field.evaluate();
            field.machine.copy_slopes(&mut self.slopes);
            if stage == 0 {
                self.factor(field, step);
                slides = field.slides().then(|| self.slides(field, size));
            }

            let weights = if stage == 0 { &[] } else { tableau.sides[stage - 1] };
            let mut side = terms(weights, &self.stages, step.length.map(f64::recip));
            side.push((ones, &self.slopes));
            let wanted = slides.as_ref().map(|_| {
                combine(isa, &mut self.system, size, &side);
                let (rates, time) = (field.moves_of_guards(&self.system), step.scaled(GAMMA));
                rates
                    .iter()
                    .map(|rate| std::array::from_fn(|lane| rate[lane] * time[lane]))
                    .collect::<Vec<PerLane>>()
            });
            side.extend(tableau.drift.get(stage).map(|&weight| (step.scaled(weight), &self.drift)));
            combine(isa, &mut self.system, size, &side);
            eliminate(isa, &mut self.system, &self.linearised.solve.substitute);
            self.stages[stage].copy_rows(&self.system, size);
            if let Some((slides, wanted)) = slides.as_ref().zip(wanted) {
                slides.correct(field, &mut self.stages[stage], &wanted);
            }
        }

        combine(isa, &mut step.end, size, &[(ones, &field.machine.memory), (ones, &self.stages[5])]);
        step.error.copy_rows(&self.stages[5], size);
        field.machine.arrive(step);
        field.evaluate();
        self.set_cubic(isa, step);
    }
}
