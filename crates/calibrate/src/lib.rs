//! Priors, designs, losses, search and sensitivity statistics. This crate reads no files.
//!
//! A [`Prior`] turns a quantile into a value, and a [`Design`] chooses the quantiles. A model is seen
//! only as a [`Simulator`]. `target` scores its outputs against data, `search` looks for good
//! parameters, and `sensitivity` says which of them matter. `decision` weighs costs against effects.
//!
//! ```
//! use epical_calibrate::{Design, Family, Prior};
//!
//! let prior = Prior::new(Family::Beta, 0.73, 0.65, 0.88, None).unwrap();
//! let design = Design::latin_hypercube(100, 1, 7);
//! let value = prior.quantile(design.quantiles(0)[0]);
//! assert!((0.65..=0.88).contains(&value));
//! ```

#[doc(hidden)]
pub mod decision;
mod design;
#[doc(hidden)]
pub mod fit;
mod prior;
pub mod search;
pub mod sensitivity;
mod simulator;
pub mod summary;
pub mod target;

pub use design::{Design, Stream};
pub use prior::{Family, Prior, PriorError};
pub use simulator::{Halt, Reduced, Reply, Response, Simulator, simulate_all};
