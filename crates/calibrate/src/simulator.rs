//! The one way in which statistics see a model.

use rayon::prelude::*;

#[derive(Clone, Debug, PartialEq)]
pub struct Reply {
    pub values: Vec<f64>,
    /// Whether the draw needed a solver for stiff equations.
    pub stiff: bool,
}

/// A draw's values, or the reason that it failed.
pub type Response = Result<Reply, String>;

/// A fault that ends the whole job rather than one draw, such as a full disk.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Halt(pub String);

pub trait Simulator: Sync {
    /// How many rows it likes to be given at once.
    fn batch(&self) -> usize;

    /// One response for each row of parameters.
    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt>;
}

/// Runs any number of rows, in batches spread over the threads.
pub fn simulate_all(simulator: &dyn Simulator, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
    let batches = rows.par_chunks(simulator.batch()).map(|batch| simulator.simulate(batch));
    Ok(batches.collect::<Result<Vec<_>, _>>()?.into_iter().flatten().collect())
}

/// A simulator whose values pass through a function of the row and the values.
pub struct Reduced<'s, F>(pub &'s dyn Simulator, pub F);

impl<F: Fn(&[f64], &[f64]) -> Result<Vec<f64>, String> + Sync> Simulator for Reduced<'_, F> {
    fn batch(&self) -> usize {
        self.0.batch()
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        let reduce = |(row, response): (&Vec<f64>, Response)| {
            response.and_then(|reply| Ok(Reply { values: (self.1)(row, &reply.values)?, ..reply }))
        };
        Ok(rows.iter().zip(self.0.simulate(rows)?).map(reduce).collect())
    }
}
