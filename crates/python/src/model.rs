//! A compiled model, called on rows of parameters.

use epical_analysis::embedded;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyDict};
use rayon::ThreadPool;

use crate::bridge;
use crate::request::Request;

#[pyclass(frozen)]
pub struct Compiled {
    model: embedded::Compiled,
    pool: ThreadPool,
    /// The pool's threads are in this process alone, and not in one forked from it.
    #[pyo3(get)]
    process: u32,
}

#[pymethods]
impl Compiled {
    #[new]
    fn new(settings: &str, files: &Bound<PyDict>, listener: &Bound<PyAny>) -> PyResult<Self> {
        let request = Request::new(settings, files)?;
        let pool = bridge::pool(request.threads)?;
        let model = bridge::run(&pool, listener, |bridge| {
            embedded::Compiled::new(request.study(bridge)?, &request.reading)
        })?;
        Ok(Self { model, pool, process: std::process::id() })
    }

    /// The parameters, the outputs or outcomes, and the times.
    fn axes(&self) -> (Vec<String>, Vec<String>, Vec<f64>) {
        (self.model.parameters(), self.model.names(), self.model.times().to_vec())
    }

    /// The rows and the answer are doubles, in this machine's byte order.
    fn call<'py>(&self, rows: &[u8], listener: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyByteArray>> {
        let width = self.model.parameters().len().max(1);
        let rows: Vec<Vec<f64>> = bridge::numbers(rows).chunks_exact(width).map(<[f64]>::to_vec).collect();
        let values = bridge::run(&self.pool, listener, |bridge| self.model.call(&rows, bridge))?;
        PyByteArray::new_with(listener.py(), size_of_val(&values[..]), |bytes| {
            for (bytes, value) in bytes.as_chunks_mut().0.iter_mut().zip(&values) {
                *bytes = value.to_ne_bytes();
            }
            Ok(())
        })
    }
}
