//! Reading a study, one section after another.

use epical_model::{Accumulation, Model};
use epical_store::{Error, Label, Note, Result, Sheet, did_you_mean, digest, refuse};

use super::file::{FilePath, StudyFile};
use super::source::{Copies, Location, ModelFiles, Text};
use super::{Output, Parameter, STATUS_QUO, Scenario, Study, distinct, tidy};
use crate::args::{MOST_DRAWS, Subject};

/// Scenarios times outputs times times, for one draw.
const MOST_VALUES: f64 = 2e6;
/// Result files have columns of these names beside the parameters' and outcomes'.
pub const RESERVED: [&str; 11] = [
    "draw",
    "status",
    "loss",
    "accepted",
    "stage",
    "scenario",
    "time",
    "repeat",
    "log_likelihood",
    "sweep",
    "output",
];

fn parse(text: &Text) -> Result<StudyFile> {
    toml::from_str(&text.text).map_err(|error: toml::de::Error| {
        let quoted: Vec<&str> = error.message().split('`').skip(1).step_by(2).collect();
        let message = match quoted.split_first() {
            Some((typed, known)) if error.message().starts_with("unknown field") => {
                format!("`{typed}` is not a key here{}", did_you_mean(typed, known))
            }
            _ => error
                .message()
                .replace("field", "key")
                .replace("f64", "a number")
                .replace("usize", "a whole number"),
        };
        let is_model = text.location.path.extension().is_some_and(|ending| ending == "epi");
        let help = is_model
            .then_some("this is a model file; give the study that names it, or start one with `epical init`");
        text.mistake(error.span().unwrap_or_default(), &message, help)
    })
}

fn label(name: &str, label: &epical_model::Label) -> Label {
    Label { text: label.text.clone().unwrap_or_else(|| name.to_owned()), unit: label.unit.clone() }
}

pub(super) fn model_mistake(text: &Text, error: &epical_model::ModelError) -> Error {
    text.mistake(error.span.start..error.span.end, &error.message, error.help.as_deref())
}

impl Study {
    pub fn open(subject: &Subject) -> Result<Self> {
        let (location, name) = Location::of_study(&subject.study)?;
        let study = Self::at(location, name, &subject.set)?;
        study.notes.iter().for_each(crate::console::note);
        Ok(study)
    }

    pub fn at(location: Location, name: String, set: &[(String, f64)]) -> Result<Self> {
        let text = Text::read(location)?;
        let mut study = Self {
            name,
            file: parse(&text)?,
            text,
            model: None,
            copies: Copies::default(),
            model_hash: String::new(),
            notes: Vec::new(),
            parameters: Vec::new(),
            held: Vec::new(),
            set: set.to_vec(),
            priors: Default::default(),
            outputs: Vec::new(),
            kept: Vec::new(),
            times: Vec::new(),
            targets: Vec::new(),
            validation: Vec::new(),
            scenarios: Vec::new(),
            outcomes: Vec::new(),
            headline: Vec::new(),
            sweeps: Vec::new(),
            published: Default::default(),
        };
        study.check_numbers()?;
        match (study.file.model.clone(), study.file.program.is_some()) {
            (Some(path), false) => study.load_model(&path)?,
            (None, true) => study.load_program()?,
            _ => {
                return Err(study.mistake(
                    &["program"],
                    "a study needs either `model = \"file\"` or a [program], and not both",
                ));
            }
        }
        study.model_hash = digest(study.copies.0.values().map(digest).collect::<String>());
        study.load_priors()?;
        study.load_scenarios()?;
        study.load_targets()?;
        study.load_times()?;
        study.load_outcomes()?;
        study.load_sweeps()?;
        study.load_published()?;
        Ok(study)
    }

    /// The file that the study names, which must be there.
    pub(super) fn locate(&self, path: &FilePath) -> Result<Location> {
        let location = self.text.location.beside(path.get_ref());
        if !location.bundled && !location.path.is_file() {
            let help = "paths are relative to the study file";
            return Err(self.text.mistake(
                path.span(),
                &format!("there is no file {}", location.name()),
                Some(help),
            ));
        }
        Ok(location)
    }

    pub(super) fn sheet(
        &mut self,
        path: &FilePath,
        options: &epical_store::ReadOptions,
        expected: &[&str],
    ) -> Result<Sheet> {
        let (location, options) = (self.locate(path)?, options.or(&self.file.read));
        let (sheet, copy) = self.copies.sheet(&location, &options, expected, &mut self.notes)?;
        self.text.rename(path.span(), &copy);
        Ok(sheet)
    }

    pub(super) fn note(&mut self, warning: bool, text: String) {
        self.notes.push(Note { warning, text });
    }

    fn check_numbers(&self) -> Result<()> {
        let (file, time, switch) = (&self.file, &self.file.time, self.switch());
        let within =
            |value: Option<f64>, low: f64, high: f64| value.is_none_or(|value| (low..=high).contains(&value));
        let rules = [
            (
                ["time", "end"],
                time.start < time.end && (time.end - time.start).is_finite(),
                "the end must be after the start",
            ),
            (
                ["time", "switch"],
                time.start <= switch && switch < time.end,
                "the switch must be at or after the start, and before the end",
            ),
            (
                ["time", "first"],
                within(time.first, time.start, time.end),
                "the first time must be between the start and the end",
            ),
            (["time", "every"], within(time.every, f64::MIN_POSITIVE, f64::MAX), "this must be above 0"),
            (
                ["solver", "tolerance"],
                within(file.solver.tolerance, 1e-12, 1e-2),
                "the tolerance must be from 1e-12 to 1e-2",
            ),
            (["solver", "floor"], within(file.solver.floor, 1e-30, 1.0), "the floor must be from 1e-30 to 1"),
            (
                ["smc", "repeats"],
                file.smc.repeats.is_none_or(|count| (1..=1_000).contains(&count)),
                "there must be from 1 to 1000 repeats",
            ),
        ];
        if let Some((keys, _, cause)) = rules.iter().find(|rule| !rule.1) {
            return Err(self.mistake(keys, cause));
        }
        let blocks =
            |section: &Option<super::file::Blocks>| section.as_ref().and_then(|section| section.draws);
        let calibrate = file.calibrate.as_ref().and_then(|section| section.draws);
        let draws = [
            ("calibrate", calibrate),
            ("smc", file.smc.draws),
            ("lhs", file.lhs.draws),
            ("sobol", blocks(&file.sobol)),
            ("morris", blocks(&file.morris)),
        ];
        match draws.iter().find(|(_, draws)| draws.is_some_and(|draws| !(1..=MOST_DRAWS).contains(&draws))) {
            Some((section, _)) => Err(self
                .mistake(&[section, "draws"], format!("draws must be from 1 to the limit of {MOST_DRAWS}"))),
            None => Ok(()),
        }
    }

    fn load_model(&mut self, path: &FilePath) -> Result<()> {
        let mut text = Text::read(self.locate(path)?)?;
        let source = text.text.clone();
        let mut files = ModelFiles {
            model: &mut text,
            copies: &mut self.copies,
            options: &self.file.read,
            notes: &mut self.notes,
        };
        let model: Model =
            epical_model::compile(&source, &mut files).map_err(|error| model_mistake(&text, &error))?;
        let copy = self.copies.add(&text.location, text.flattened());
        self.text.rename(path.span(), &copy);
        for parameter in &model.parameters {
            let (name, label) = (parameter.name.clone(), label(&parameter.name, &parameter.label));
            self.parameters.push(Parameter { name, label, lever: parameter.lever, observation_only: false });
        }
        for output in &model.outputs {
            if matches!(output.accumulation, Some(Accumulation::Since(from)) if from < self.file.time.start) {
                return Err(self.mistake(
                    &["time", "start"],
                    format!("`{}` is accumulated since a time before the start", output.name),
                ));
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

    fn load_program(&mut self) -> Result<()> {
        let program = self.file.program.clone().unwrap_or_default();
        let rules = [
            (
                "command",
                !program.command.is_empty(),
                "the program needs a `command`: a list of the program and its arguments",
            ),
            (
                "outputs",
                !program.outputs.is_empty(),
                "the program needs `outputs`: the names of the columns that it writes",
            ),
            (
                "timeout",
                program.timeout.is_none_or(|seconds| seconds > 0.0 && seconds < 1e8),
                "the timeout is in seconds, above 0",
            ),
            (
                "batch",
                program.batch.is_none_or(|rows| (1..=100_000).contains(&rows)),
                "a batch is from 1 to 100000 draws",
            ),
        ];
        if let Some((key, _, cause)) = rules.iter().find(|rule| !rule.1) {
            return Err(self.mistake(&["program", key], cause));
        }
        // The program finds its files by their paths, so the copies keep them.
        let is_local = |path: &&String| {
            std::path::Path::new(path).components().all(|part| {
                !matches!(
                    part,
                    std::path::Component::ParentDir
                        | std::path::Component::RootDir
                        | std::path::Component::Prefix(_)
                )
            })
        };
        program.files.iter().try_for_each(|path| self.locate(path).map(drop))?;
        for path in program.command.iter().chain(program.files.iter().map(FilePath::get_ref)) {
            let location = self.text.location.beside(path);
            match (location.path.is_file(), is_local(&path)) {
                (true, true) => {
                    _ = self.copies.0.insert(path.trim_start_matches("./").to_owned(), location.read()?)
                }
                (true, false) if *path != program.command[0] => {
                    _ = self.copies.add(&location, location.read()?)
                }
                _ => {}
            }
        }
        let output = |name: &String| Output {
            name: name.clone(),
            label: Label { text: name.clone(), unit: None },
            accumulation: None,
        };
        self.outputs = program.outputs.iter().map(output).collect();
        Ok(())
    }

    fn load_scenarios(&mut self) -> Result<()> {
        let listed = &self.file.scenarios;
        let status_quo = listed.get(STATUS_QUO).cloned().unwrap_or_default();
        let others = listed
            .iter()
            .map(|(name, scenario)| (&name[..], scenario))
            .filter(|(name, _)| *name != STATUS_QUO);
        let mut scenarios = Vec::new();
        for (name, scenario) in [(STATUS_QUO, &status_quo)].into_iter().chain(others) {
            let set = self.settings(&["scenarios", name], &scenario.set)?;
            let unlabelled = if name == STATUS_QUO { "Status quo" } else { name };
            scenarios.push(Scenario {
                name: name.to_owned(),
                label: scenario.label.clone().unwrap_or_else(|| unlabelled.to_owned()),
                set,
            });
        }
        self.scenarios = scenarios;
        for scenario in &self.scenarios {
            let mut values = self.priors.base.clone();
            scenario.set.iter().for_each(|&(parameter, value)| values[parameter] = value);
            self.check_values(&values, &format!("in the scenario {}", scenario.name))?;
        }
        self.file
            .prcc
            .scenario
            .iter()
            .try_for_each(|name| self.named(&["prcc"], name, Self::scenario).map(drop))
    }

    /// Names and values from the table of the study file that stands under `keys`.
    pub(super) fn settings(
        &self,
        keys: &[&str],
        table: &indexmap::IndexMap<String, f64>,
    ) -> Result<Vec<(usize, f64)>> {
        let setting = |(name, value): (&String, &f64)| match self.named(keys, name, Self::parameter)? {
            parameter if value.is_finite() => Ok((parameter, *value)),
            _ => Err(self.mistake(&[keys, &[name]].concat(), "this must be a finite number")),
        };
        table.iter().map(setting).collect()
    }

    /// Shows a rate or share that these values make impossible, at its place in the model.
    pub(super) fn check_values(&self, values: &[f64], when: &str) -> Result<()> {
        let Some((model, text)) = &self.model else { return Ok(()) };
        model.check_values(values).map_err(|mut error| {
            error.message = format!("{when}, {}", error.message);
            model_mistake(text, &error)
        })
    }

    fn load_times(&mut self) -> Result<()> {
        self.kept = match &self.file.outputs {
            Some(names) => names
                .iter()
                .map(|name| self.named(&["outputs"], name, Self::output))
                .collect::<Result<_>>()?,
            None => (0..self.outputs.len()).collect(),
        };
        let mut seen = std::collections::HashSet::new();
        for name in self.kept.iter().map(|&output| &self.outputs[output].name) {
            if ["draw", "scenario", "time"].contains(&&name[..]) || !seen.insert(name) {
                return Err(self.mistake(
                    &["outputs", name],
                    format!("the output `{name}` is repeated, or has the name of a column of the results"),
                ));
            }
        }
        let time = &self.file.time;
        let (first, length) = (time.first.unwrap_or(time.start), time.end - time.start);
        let step = self.model.as_ref().and_then(|(model, _)| model.step);
        let usual = if (10.0..=500.0).contains(&length) { 1.0 } else { length / 100.0 };
        let every =
            time.every.unwrap_or_else(|| step.map_or(usual, |step| (usual / step).round().max(1.0) * step));
        let count = ((time.end - first) / every + 1e-9).floor() + 1.0;
        if count * (self.kept.len().max(1) * self.scenarios.len()) as f64 > MOST_VALUES {
            return Err(self.mistake(&["time", "every"], format!("times, outputs and scenarios come to more than the limit of {MOST_VALUES} values a draw; raise `every`, or list fewer `outputs`")));
        }
        self.times =
            (0..count as usize).map(|step| tidy(first + step as f64 * every).min(time.end)).collect();
        let between = self
            .kept
            .iter()
            .filter(|&&output| self.outputs[output].accumulation == Some(Accumulation::BetweenObservations));
        self.times = distinct(
            between.flat_map(|&output| self.observed_at(output)).chain(self.times.iter().copied()).collect(),
        );
        Ok(())
    }
}
