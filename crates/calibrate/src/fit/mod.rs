//! Fitting by likelihood: the noise in the data, the optimum, and a posterior that starts from it.
//!
//! The *loss* here is always −2 × the log likelihood. These items serve `epical-analysis`, and may change.

mod descent;
mod guide;
mod noise;
mod optimum;
mod profile;

pub use descent::{Found, Landscape};
pub use guide::{Guide, Survey};
pub use noise::{Noise, Observations, Power};
pub use optimum::{Effort, Optima};
pub use profile::Walk;
