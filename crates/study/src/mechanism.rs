//! What turns parameters into outputs: a model file, an outside program, or the caller's function.

use std::path::{Component, Path};

use epical_model::{Accumulation, ModelError};
use epical_store::targets::Clock;
use epical_store::{Error, Label, Result, Table, digest, refuse};

use crate::file::{FilePath, Program};
use crate::model_files::{ModelFiles, Shared};
use crate::source::Text;
use crate::study::{Output, Parameter, Study};

/// A model that lives in the caller's process.
pub trait Function: Send + Sync {
    /// `rows` has a column for each parameter. The answer is by row, then time, then output.
    fn call(&self, rows: &Table, times: &[f64]) -> Result<Vec<f64>>;
}

fn label(name: &str, label: &epical_model::Label) -> Label {
    Label { text: label.text.clone().unwrap_or_else(|| name.to_owned()), unit: label.unit.clone() }
}

fn model_mistake(text: &Text, error: &ModelError) -> Error {
    text.mistake(error.span.start..error.span.end, &error.message, error.help.as_deref())
}

/// Whether a path stays inside the folder that it starts from.
fn is_local(path: &str) -> bool {
    Path::new(path).components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
}

impl Study {
    pub(crate) fn load_mechanism(&mut self) -> Result<()> {
        match (self.file.model.clone(), self.file.program.clone()) {
            (Some(path), None) => self.load_model(&path),
            (None, Some(program)) => self.load_program(&program),
            _ => Err(self.mistake(
                &["program"],
                "a study needs either `model = \"file\"` or a [program], and not both",
            )),
        }
    }

    fn load_model(&mut self, path: &FilePath) -> Result<()> {
        let mut text = Text::read(self.locate(path)?)?;
        let source = text.text.clone();
        // An origin that cannot be used is a mistake only where a date needs it.
        let (clock, assumed) =
            (self.clock().or_else(|_| Clock::new("", None).map_err(Error::Input))?, Shared::default());
        let mut files = ModelFiles {
            model: &mut text,
            copies: &mut self.copies,
            options: &self.file.read,
            clock,
            assumed: assumed.clone(),
        };
        let model =
            epical_model::compile(&source, &mut files).map_err(|error| model_mistake(&text, &error))?;
        let copy = self.copies.add(&text.location, text.flattened());
        self.text.rename(path.span(), &copy);

        let assumed = std::mem::take(&mut *assumed.get());
        self.notes.extend(assumed.notes);
        if !assumed.converted.is_empty() {
            self.model_hash = digest(format!("{:?}", assumed.converted));
        }
        for warning in model.warnings() {
            self.warn(model_mistake(&text, warning).to_string());
        }
        for parameter in &model.parameters {
            self.parameters.push(Parameter {
                name: parameter.name.clone(),
                label: label(&parameter.name, &parameter.label),
                lever: parameter.lever,
                observation_only: false,
            });
        }
        for output in &model.outputs {
            if matches!(output.accumulation, Some(Accumulation::Since(from)) if from < self.file.time.start) {
                let cause = format!("`{}` is accumulated since a time before the start", output.name);
                return Err(self.mistake(&["time", "start"], cause));
            }
            self.outputs.push(Output {
                name: output.name.clone(),
                label: label(&output.name, &output.label),
                accumulation: output.accumulation,
            });
        }
        if self.outputs.is_empty() {
            refuse!("{} has no outputs; add one, such as `output infected = I`", text.location.name());
        }
        self.model = Some((model, text));
        Ok(())
    }

    fn load_program(&mut self, program: &Program) -> Result<()> {
        self.require(
            program.command.is_empty() == program.function.is_some(),
            &["program", "command"],
            "the program needs a `command`: a list of the program and its arguments",
        )?;
        self.require(
            !program.outputs.is_empty(),
            &["program", "outputs"],
            "the program needs `outputs`: the names of the columns that it writes",
        )?;
        self.require(
            program.timeout.is_none_or(|seconds| seconds > 0.0 && seconds < 1e8),
            &["program", "timeout"],
            "the timeout is in seconds, above 0",
        )?;
        self.require(
            program.batch.is_none_or(|rows| (1..=100_000).contains(&rows)),
            &["program", "batch"],
            "a batch is from 1 to 100000 draws",
        )?;
        for path in &program.files {
            self.locate(path)?;
        }

        for path in program.command.iter().chain(program.files.iter().map(FilePath::get_ref)) {
            let location = self.text.location.beside(path);
            if !location.path.is_file() {
                continue;
            }
            if is_local(path) {
                // The program finds its files by their paths, so the copies keep them.
                self.copies.0.insert(path.trim_start_matches("./").to_owned(), location.read()?);
            } else if Some(path) != program.command.first() {
                self.copies.add(&location, location.read()?);
            }
        }

        for name in &program.outputs {
            let label = Label { text: name.clone(), unit: None };
            self.outputs.push(Output { name: name.clone(), label, accumulation: None });
        }
        Ok(())
    }

    /// Makes results depend on something that tells the caller's function from any other. Those
    /// of scenarios depend on `in_scenarios` too.
    #[doc(hidden)]
    pub fn identify_function(&mut self, identity: &str, in_scenarios: Option<String>) {
        self.function_in_scenarios = in_scenarios;
        self.model_hash = digest(format!("{} {identity}", self.model_hash));
    }

    /// Shows a rate or share that these values make impossible, at its place in the model.
    pub(crate) fn check_values(&self, values: &[f64], when: &str) -> Result<()> {
        let Some((model, text)) = &self.model else { return Ok(()) };
        model.check_values(values).map_err(|mut error| {
            error.message = format!("{when}, {}", error.message);
            model_mistake(text, &error)
        })
    }
}
