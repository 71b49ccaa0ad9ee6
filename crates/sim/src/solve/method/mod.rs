//! Ways to take one step.

mod dormand_prince;
mod pair;
mod rosenbrock;
mod slides;

pub(super) use dormand_prince::DormandPrince;
pub(super) use pair::Pair;
pub(super) use rosenbrock::{Linearised, RODAS4, RODAS4P, Rosenbrock};

use super::field::Field;
use crate::lanes::{Machine, Step};

pub(super) trait Method {
    /// Fills the step's end, slopes and error, and leaves the machine at the end with its slopes.
    fn attempt(&mut self, field: &mut Field, step: &mut Step);
}

/// Sets the machine's clock to a share of the way through the step.
fn set_stage_time(machine: &mut Machine, step: &Step, share: f64) {
    machine.set_times(&std::array::from_fn(|lane| step.time[lane] + share * step.length[lane]));
}
