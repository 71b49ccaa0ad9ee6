//! The method that audits the usual one: Dormand and Prince 1980, J. Comput. Appl. Math. 6: 19.
//! It has order 5, with an embedded method of order 4.

use super::{Method, set_stage_time};
use crate::lanes::{Block, Isa, MOST_LANES, PerLane, Step, combine};
use crate::solve::field::Field;

const TIMES: [f64; 5] = [1.0 / 5.0, 3.0 / 10.0, 4.0 / 5.0, 8.0 / 9.0, 1.0];
/// For each stage after the first, the weights of those before it.
const STAGES: [&[f64]; 5] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
];
const ADVANCE: [f64; 6] = [35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0];
const ERROR: [f64; 6] =
    [71.0 / 57600.0, 0.0, -71.0 / 16695.0, 71.0 / 1920.0, -17253.0 / 339200.0, 22.0 / 525.0];
/// Of the slope at the end.
const LAST_ERROR: f64 = -1.0 / 40.0;

pub(in crate::solve) struct DormandPrince {
    slopes: [Block; 6],
}

impl DormandPrince {
    pub fn new(size: usize, isa: Isa) -> Self {
        Self { slopes: std::array::from_fn(|_| Block::new(size, isa.lanes())) }
    }

    fn terms(&self, step: &Step, weights: &[f64]) -> Vec<(PerLane, &Block)> {
        weights.iter().zip(&self.slopes).map(|(&weight, slopes)| (step.scaled(weight), slopes)).collect()
    }
}

impl Method for DormandPrince {
    fn attempt(&mut self, field: &mut Field, step: &mut Step) {
        let (isa, size, ones) = (field.machine.isa, step.size, [1.0; MOST_LANES]);
        self.slopes[0].copy_rows(&step.first_slope, size);
        for (stage, (weights, time)) in STAGES.into_iter().zip(TIMES).enumerate() {
            let mut terms = self.terms(step, weights);
            terms.push((ones, &step.start));
            combine(isa, &mut field.machine.memory, size, &terms);
            set_stage_time(field.machine, step, time);
            field.evaluate();
            field.machine.copy_slopes(&mut self.slopes[stage + 1]);
        }

        let (mut advance, error) = (self.terms(step, &ADVANCE), self.terms(step, &ERROR));
        advance.push((ones, &step.start));
        combine(isa, &mut step.end, size, &advance);
        combine(isa, &mut step.error, size, &error);
        field.machine.arrive(step);
        field.evaluate();
        field.machine.close(step, LAST_ERROR);
    }
}
