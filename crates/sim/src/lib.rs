//! Flows and a batch of parameter sets to outputs.
//!
//! An [`Experiment`] says which parameters vary, which scenarios follow the shared history and what
//! to read from them. An [`Engine`] plans it once: `plan` folds what is fixed, drops the states that
//! nobody can reach and lays the rest out as a `tape`; `lanes` runs a tape for several draws at
//! once; `solve` steps through time, one `leg` of the `schedule` after another. Peaks and crossings
//! are found in a `trace`. [`Equations`] is the plan as other solvers can use it.
//!
//! ```
//! use epical_sim::{Engine, Experiment, Isa, Probe};
//!
//! let text = "compartment X \n parameter k \n initial X = 1 \n flow X -> out at k \n output x = X";
//! let model = epical_model::compile(text, &mut epical_model::NoFiles).unwrap();
//! let probes = vec![Probe { scenario: 0, output: 0, since: None, time: 1.0 }];
//! let experiment = Experiment { varied: vec![0], probes, ..Experiment::new(0.0, vec![0.0]) };
//! let draws = Engine::new(&model, &experiment, Isa::best()).unwrap().run(&[1.0, 2.0], 2);
//! assert!((draws[1].as_ref().unwrap().values[0] - (-2.0f64).exp()).abs() < 1e-5);
//! ```

mod engine;
mod experiment;
mod export;
mod group;
mod lanes;
mod leg;
mod plan;
mod schedule;
mod solve;
mod tape;
mod trace;

pub use engine::Engine;
pub use experiment::{
    Draw, Experiment, Failure, Fault, Options, Probe, Solution, Sought, Tolerance, Trough, Watch,
};
pub use lanes::Isa;
pub use plan::Equations;
