//! Looking for the parameters that fit.

mod refine;
mod smc;

pub(crate) use refine::damped_step;
pub use refine::{Refined, refine};
pub(crate) use smc::effective_size;
#[doc(hidden)]
pub use smc::guided_smc;
pub use smc::{Posterior, SmcStep, between_repeats, smc};
