//! `epical._native`: the calls that the Python package in `python/epical` is written on.
//!
//! A `request` holds what Python asked for. The `bridge` runs it on other threads without the GIL,
//! while the caller's thread shows progress, answers for a Python model, and watches for Ctrl-C.
//! `commands` has one arm for each command, and `model` is a compiled model.
#![cfg(feature = "extension")]

mod bridge;
mod commands;
mod model;
mod request;

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

/// The `epical` command.
#[pyfunction]
fn main(python: Python, words: Vec<OsString>, program: PathBuf) -> u8 {
    python.detach(|| epical::main(words, program))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<model::Compiled>()?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_function(wrap_pyfunction!(commands::call, module)?)
}
