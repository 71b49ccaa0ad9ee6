//! `prcc`: on the draws of a run, or on anybody's table.

mod compare;
mod of_run;
mod of_table;
mod over_time;
mod rank;

pub use of_run::prcc;
pub use of_table::{prcc_in_memory, prcc_of_table};
