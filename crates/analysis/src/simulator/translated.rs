//! A simulator whose rows are rewritten on their way to another.

use epical_calibrate::{Halt, Response, Simulator};

pub struct Translated<'a, F>(pub &'a dyn Simulator, pub F);

impl<F: Fn(&[f64]) -> Vec<f64> + Sync> Simulator for Translated<'_, F> {
    fn batch(&self) -> usize {
        self.0.batch()
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        self.0.simulate(&rows.iter().map(|row| self.1(row)).collect::<Vec<_>>())
    }
}
