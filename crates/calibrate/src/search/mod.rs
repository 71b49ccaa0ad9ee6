//! Looking for the parameters that fit.

mod refine;
mod smc;

pub use refine::{Refined, refine};
pub use smc::{Posterior, SmcStep, between_repeats, smc};
