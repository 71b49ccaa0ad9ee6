//! The stages of an analysis, and the jobs that run them. This crate never prints or exits.
//!
//! There is one function for each stage. It takes a [`Study`], a [`Context`] that says where to
//! run, and the caller's [`Overrides`] of the study's settings, and leaves its tables in the run
//! folder. Progress and words go out, and cancellation comes in, through an [`Observer`].
//!
//! Inside, each of the `stages` is settings, compute and tables. A `job` reuses, resumes, shards or
//! submits it, and gives it a `simulator`. What is read from each draw is a `readout`, and the
//! results are `draws`. The `tools` are the commands that keep no stage.
//!
//! ```
//! use epical_analysis::{Context, Overrides, Silent, Study};
//!
//! let folder = tempfile::tempdir()?;
//! let study = Study::open("boarding-school", &[])?;
//! let context = Context::new(folder.path(), &Silent)?;
//! epical_analysis::simulate(&study, &context, &Overrides::default())?;
//!
//! let outcomes = context.table("simulate/outcomes")?;
//! assert!(outcomes.values("infections_averted")[1] > 0.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod context;
mod draws;
mod job;
mod observer;
mod overrides;
mod readout;
mod simulator;
mod stages;
mod text;
mod tools;

pub use context::{Context, Slurm};
pub use epical_store::{Error, Result};
pub use epical_study::{Fitted, Method, Rule, Study};
pub use observer::{Event, Observer, Silent};
pub use overrides::Overrides;
pub use stages::calibrate::calibrate;
pub use stages::decide::{decide, decide_on_table};
pub use stages::global::{morris, sobol};
pub use stages::lhs::lhs;
pub use stages::prcc::{prcc, prcc_of_table};
pub use stages::profile::profile;
pub use stages::simulate::simulate;
pub use stages::sweep::sweep;
pub use stages::{merge, run};
pub use tools::check::{check, graphviz, mermaid};
pub use tools::export::{export_csv, export_desolve};
pub use tools::report::report;
pub use tools::sample::sample;

/// What the Python module of the same version needs besides.
#[doc(hidden)]
pub mod embedded {
    pub use crate::simulator::attach;
    pub use crate::stages::prcc::prcc_in_memory;
    pub use crate::tools::compiled::{Compiled, Reading};
    pub use crate::tools::sample::sample_in_memory;
}
