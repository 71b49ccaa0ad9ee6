//! Model text to a checked, expanded list of flows.
//!
//! [`compile`] runs four phases: `lex`, `parse`, `check` (names) and `expand` (strata and
//! junctions). The result is a [`Model`]: plain states and [`Flow`]s whose rates are nodes of one
//! shared expression [`Graph`]. [`Event`]s act in an instant. A mistake is a [`ModelError`] that
//! points into the text.
//!
//! ```
//! let text = "compartment S, I
//!             parameter beta = 2
//!             initial S = 99
//!             initial I = 1
//!             flow S -> I at beta * I / sum(any)
//!             output sick = I";
//! let model = epical_model::compile(text, &mut epical_model::NoFiles).unwrap();
//! assert_eq!((model.states.len(), model.flows.len()), (2, 1));
//! ```

mod ast;
mod check;
mod diagram;
mod error;
mod event;
mod expand;
mod graph;
mod lex;
pub mod limits;
mod model;
mod parse;

pub use diagram::Diagram;
pub use error::{ModelError, Span};
pub use event::{Event, Move};
pub use graph::{Binary, Graph, Id, Node, Series, Unary};
pub use model::{Accumulation, Check, Flow, Label, Model, Output, Parameter, Rule, State};

/// Reads the tables that a model file names. This crate opens no files itself.
pub trait Files: Send {
    /// The table at `path`, whose quoted name stands at `span` in the model text.
    fn table(&mut self, path: &str, span: Span) -> Result<Box<dyn DataTable>, String>;
}

/// A table of labels and numbers under a header.
pub trait DataTable {
    fn header(&self) -> Vec<String>;
    fn rows(&self) -> usize;
    fn text(&self, row: usize, column: usize) -> String;
    /// The number in a cell, or a message that names the cell and its fault.
    fn number(&self, row: usize, column: usize) -> Result<f64, String>;

    /// A title as a number, since a matrix may have no header.
    fn header_number(&self, column: usize) -> Option<f64> {
        self.header().get(column)?.parse().ok()
    }

    /// A column of times, in the model's unit.
    fn times(&self, column: usize) -> Result<Vec<f64>, String> {
        (0..self.rows()).map(|row| self.number(row, column)).collect()
    }

    /// Hears what was assumed in reading the table.
    fn note(&self, _text: &str) {}
}

/// For models that name no files.
pub struct NoFiles;

impl Files for NoFiles {
    fn table(&mut self, path: &str, _: Span) -> Result<Box<dyn DataTable>, String> {
        Err(format!("there is no file {path}"))
    }
}

/// Compiles the text of a model file.
pub fn compile(text: &str, files: &mut dyn Files) -> Result<Model, ModelError> {
    // A stack of our own makes the nesting limits safe whatever thread the caller is on.
    const STACK_BYTES: usize = 64 << 20;
    std::thread::scope(|scope| {
        let phases = || {
            let statements = parse::parse(text)?;
            let symbols = check::check(&statements)?;
            expand::expand(text, &statements, &symbols, files)
        };
        let thread =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, phases).map_err(
                |cause| ModelError::new(Span::default(), format!("cannot start the compiler: {cause}")),
            )?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
