//! The commands that keep no stage of results.

pub(crate) mod check;
pub(crate) mod compiled;
pub(crate) mod export;
pub(crate) mod report;
pub(crate) mod sample;
