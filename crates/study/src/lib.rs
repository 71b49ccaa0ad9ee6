//! A study file and its tables to one checked [`Study`]. This crate runs nothing.
//!
//! [`Study::open`] reads the TOML (`file`) and all that it names (`source`), one section after
//! another (`load`): the model, `priors`, `scenarios`, `targets`, `times`, `outcomes`, `sweeps` and
//! `published` results. Every mistake is found then, and shown at its place. The [`bundled`] studies
//! open by name.
//!
//! What these pages show is stable. The hidden `parts`, and the hidden fields and methods of
//! [`Study`], serve `epical-analysis` of the same version alone.
//!
//! ```
//! let study = epical_study::Study::open("boarding-school", &[("gamma".into(), 0.5)]).unwrap();
//! assert_eq!(study.name(), "boarding-school");
//! assert!(study.notes()[0].text.contains("gamma is held at 0.5"));
//! ```

mod about;
pub mod bundled;
mod conditions;
mod decision;
mod discount;
mod effects;
mod file;
mod fitting;
mod formula;
mod groups;
mod load;
mod mechanism;
mod model_files;
mod noise;
mod outcomes;
mod priors;
mod published;
mod scenarios;
mod source;
mod study;
mod sweeps;
mod targets;
mod ties;
mod times;
mod windows;
mod words;

pub use file::{Fitted, Method, Rule};
pub use study::Study;

#[doc(hidden)]
pub mod parts {
    pub use crate::about::{Uses, hash_priors};
    pub use crate::conditions::condition_of;
    pub use crate::file::{Program, SmcPriors, VaryFrom};
    pub use crate::formula::Formula;
    pub use crate::groups::Groups;
    pub use crate::mechanism::Function;
    pub use crate::noise::NoiseModel;
    pub use crate::outcomes::{Comparison, Measure, Operand, Outcome};
    pub use crate::priors::{Priors, Uncertain, check_priors, read_priors};
    pub use crate::published::{Coefficient, Impact, PRCC_COLUMNS, coefficients};
    pub use crate::scenarios::{STATUS_QUO, Scenario};
    pub use crate::source::{Copies, HeldFiles, Location};
    pub use crate::study::{MOST_DRAWS, position};
    pub use crate::sweeps::{Point, Sweep};
    pub use crate::targets::Data;
    pub use crate::ties::{Constraint, Ties};
    pub use crate::times::{distinct, tidy};
    pub use crate::words::{finite, list, word_for};
}
