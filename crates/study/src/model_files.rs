//! The tables that a model file names.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use epical_model::{DataTable, Files, Span};
use epical_store::targets::{Clock, times_in};
use epical_store::{Note, ReadOptions, Sheet};

use crate::source::{Copies, Text};

/// What was made of the tables while the model was compiled.
#[derive(Default)]
pub struct Assumed {
    pub notes: Vec<Note>,
    /// Times that depend on the study's unit or origin, and not on their files alone.
    pub converted: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct Shared(Arc<Mutex<Assumed>>);

impl Shared {
    pub fn get(&self) -> MutexGuard<'_, Assumed> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub struct ModelFiles<'a> {
    pub model: &'a mut Text,
    pub copies: &'a mut Copies,
    pub options: &'a ReadOptions,
    pub clock: Clock,
    pub assumed: Shared,
}

struct ModelTable {
    sheet: Sheet,
    clock: Clock,
    assumed: Shared,
}

impl Files for ModelFiles<'_> {
    fn table(&mut self, path: &str, span: Span) -> Result<Box<dyn DataTable>, String> {
        let location = self.model.location.beside(path);
        let opened =
            self.copies.sheet(&location, self.options, &["time", "value"], &mut self.assumed.get().notes);
        let (sheet, copy) = opened.map_err(|error| error.to_string())?;
        self.model.rename(span.start..span.end, &copy);
        Ok(Box::new(ModelTable { sheet, clock: self.clock, assumed: self.assumed.clone() }))
    }
}

impl DataTable for ModelTable {
    fn header(&self) -> Vec<String> {
        self.sheet.header.clone()
    }

    fn rows(&self) -> usize {
        self.sheet.height()
    }

    fn text(&self, row: usize, column: usize) -> String {
        self.sheet.text(row, column)
    }

    fn number(&self, row: usize, column: usize) -> Result<f64, String> {
        self.sheet.finite(row, column).map_err(|error| error.to_string())
    }

    fn header_number(&self, column: usize) -> Option<f64> {
        self.sheet.header_number(column)
    }

    fn times(&self, column: usize) -> Result<Vec<f64>, String> {
        let mut assumed = self.assumed.get();
        let times = times_in(&self.sheet, column, self.clock, &mut assumed.notes)
            .map_err(|error| error.to_string())?;
        if times.iter().enumerate().any(|(row, time)| self.number(row, column) != Ok(*time)) {
            assumed.converted.extend(&times);
        }
        Ok(times)
    }

    fn note(&self, text: &str) {
        let note = Note { warning: false, text: format!("{}: {text}", self.sheet.name) };
        let notes = &mut self.assumed.get().notes;
        if !notes.contains(&note) {
            notes.push(note);
        }
    }
}
