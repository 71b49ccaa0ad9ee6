//! What a slide along a switch does to the linear systems of an implicit step.
//!
//! The slopes are then projected onto the switch, along the jump between its two sides. So the
//! Jacobian gains a term of low rank, and each solution gains the multiple of the jump's own
//! solution that keeps it on the switch (Sherman and Morrison).

use nalgebra::{DMatrix, DVector};

use crate::lanes::{Block, PerLane};
use crate::solve::field::Field;

pub(super) struct Slides {
    /// For each lane's first slider, its second and so on: the system's solution for the jump.
    responses: Vec<Block>,
    /// How each of those moves each guard.
    effects: Vec<Vec<PerLane>>,
}

impl Slides {
    /// `solve` replaces a right side with the system's solution.
    pub fn new(field: &mut Field, mut solve: impl FnMut(&mut Block)) -> Self {
        let mut responses = field.jumps();
        responses.iter_mut().for_each(&mut solve);
        let effects = responses.iter().map(|response| field.moves_of_guards(response)).collect();
        Self { responses, effects }
    }

    /// Corrects a solution, so that it moves each guard by `wanted`.
    pub fn correct(&self, field: &mut Field, solution: &mut Block, wanted: &[PerLane]) {
        let found = field.moves_of_guards(solution);
        for (lane, sliders) in field.sliders.iter().enumerate().filter(|(_, sliders)| !sliders.is_empty()) {
            let (count, guard) = (sliders.len(), |at: usize| sliders[at].guard);
            let effects =
                DMatrix::from_fn(count, count, |row, column| self.effects[column][guard(row)][lane]);
            let gaps = DVector::from_fn(count, |row, _| wanted[guard(row)][lane] - found[guard(row)][lane]);
            let Some(multiples) = effects.lu().solve(&gaps) else { continue };
            for (response, multiple) in self.responses.iter().zip(&multiples) {
                for entry in 0..field.leg.layout.size {
                    solution.row_mut(entry)[lane] += multiple * response.row(entry)[lane];
                }
            }
        }
    }
}
