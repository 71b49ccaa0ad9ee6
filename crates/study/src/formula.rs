//! Outcomes that are formulas of parameters and other outcomes, in the model's language.

use std::fmt;
use std::sync::Arc;

use epical_model::{Model, NoFiles};

const KEYWORDS: [&str; 7] = ["if", "then", "else", "and", "or", "not", "pi"];

/// A formula of some names.
#[derive(Clone)]
pub struct Formula {
    text: String,
    /// Its parameters are the names, and its one output is the formula.
    model: Arc<Model>,
}

/// Fingerprints are made from this.
impl fmt::Debug for Formula {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.text.fmt(formatter)
    }
}

/// The names in a formula, each once, and its text with `x0`, `x1` and so on in their places.
pub(crate) fn names_in(text: &str) -> (Vec<String>, String) {
    let is_word = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
    let (mut names, mut numbered, mut rest) = (indexmap::IndexSet::new(), String::new(), text);
    while let Some(start) = rest.find(is_word) {
        numbered += &rest[..start];
        rest = &rest[start..];
        let mut end = rest.find(|c| !is_word(c)).unwrap_or(rest.len());
        if rest[end..].starts_with('[') {
            end = rest.find(']').map_or(end, |bracket| bracket + 1);
        }
        let word;
        (word, rest) = rest.split_at(end);

        let is_number = word.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        if is_number || KEYWORDS.contains(&word) || rest.trim_start().starts_with('(') {
            numbered += word;
        } else {
            numbered += &format!("x{}", names.insert_full(word.to_owned()).0);
        }
    }
    (names.into_iter().collect(), numbered + rest)
}

impl Formula {
    /// Returns it with the names of its operands. The error is the cause alone.
    pub(crate) fn new(text: &str) -> Result<(Self, Vec<String>), String> {
        let (names, numbered) = names_in(text);
        if text.contains(['#', '"']) {
            return Err("it cannot hold a comment or a label".into());
        }
        let declared: String = (0..names.len()).map(|at| format!("parameter x{at}\n")).collect();
        let source = format!("variable unused\n{declared}output result = ({})", numbered.replace('\n', " "));
        let model = epical_model::compile(&source, &mut NoFiles).map_err(|error| {
            names.iter().enumerate().fold(error.message, |cause, (at, name)| {
                cause.replace(&format!("`x{at}`"), &format!("`{name}`"))
            })
        })?;
        if !model.graph.is_fixed(model.outputs[0].value) {
            return Err("an outcome is one number, so its formula cannot use time".into());
        }
        Ok((Self { text: text.to_owned(), model: Arc::new(model) }, names))
    }

    /// It is undefined if any operand that it needs is.
    pub fn value(&self, operands: &[f64]) -> f64 {
        self.model.graph.evaluate(operands, &[0.0], 0.0)[self.model.outputs[0].value.index()]
    }
}
