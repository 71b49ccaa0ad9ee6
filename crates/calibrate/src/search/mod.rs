//! Looking for the parameters that fit.

mod refine;
mod smc;

pub(crate) use refine::damped_step;
pub use refine::{Refined, refine};
#[doc(hidden)]
pub use smc::guided_smc;
pub use smc::{Posterior, SmcStep, between_repeats, smc};
