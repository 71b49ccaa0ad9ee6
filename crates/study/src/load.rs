//! Reading a study, one section after another.

use epical_store::{ReadOptions, Result, Sheet, did_you_mean, digest};

use crate::file::{FilePath, StudyFile};
use crate::source::{Copies, HeldFiles, Location, Text};
use crate::study::{MOST_DRAWS, Study};

fn parse(text: &Text) -> Result<StudyFile> {
    let error: toml::de::Error = match toml::from_str::<StudyFile>(&text.text) {
        Ok(mut file) => {
            // Every other time is tidied, and must not fall a hair outside the run for that.
            let time = &mut file.time;
            let ends = [&mut time.start, &mut time.end].into_iter();
            ends.chain(&mut time.switch)
                .chain(&mut time.first)
                .for_each(|time| *time = crate::times::tidy(*time));
            return Ok(file);
        }
        Err(error) => error,
    };

    let said = error.message();
    let quoted: Vec<&str> = said.split('`').skip(1).step_by(2).collect();
    let message = match quoted.split_first() {
        Some((typed, known)) if said.starts_with("unknown field") => {
            format!("`{typed}` is not a key here{}", did_you_mean(typed, known))
        }
        _ => said.replace("field", "key").replace("f64", "a number").replace("usize", "a whole number"),
    };
    let is_model = text.location.path.extension().is_some_and(|ending| ending == "epi");
    let help = is_model
        .then_some("this is a model file; give the study that names it, or start one with `epical init`");
    Err(text.mistake(error.span().unwrap_or_default(), &message, help))
}

impl Study {
    /// Opens a study file, a folder with `study.toml` in it, or a bundled study by its name. The
    /// parameters in `set` are held at their values, and are neither sampled nor fitted.
    pub fn open(study: &str, set: &[(String, f64)]) -> Result<Self> {
        let (location, name) = Location::of_study(study)?;
        Self::at(location, name, set)
    }

    /// The same study, with other parameters held by the caller.
    #[doc(hidden)]
    pub fn holding(&self, set: &[(String, f64)]) -> Result<Self> {
        let mut study = Self::at(self.text.location.clone(), self.name.clone(), set)?;
        study.function.clone_from(&self.function);
        study.function_in_scenarios.clone_from(&self.function_in_scenarios);
        study.model_hash.clone_from(&self.model_hash);
        Ok(study)
    }

    /// Opens the study `NAME.toml` among files in memory. Any other file that it names is sought
    /// from the working folder.
    #[doc(hidden)]
    pub fn in_memory(name: &str, files: HeldFiles, set: &[(String, f64)]) -> Result<Self> {
        Self::at(Location::among(format!("{name}.toml").as_ref(), files), name.to_owned(), set)
    }

    pub(crate) fn at(location: Location, name: String, set: &[(String, f64)]) -> Result<Self> {
        let text = Text::read(location)?;
        let mut study = Self {
            name,
            file: parse(&text)?,
            text,
            model: None,
            function: None,
            function_in_scenarios: None,
            copies: Copies::default(),
            model_hash: String::new(),
            notes: Vec::new(),
            parameters: Vec::new(),
            held: Vec::new(),
            set: set.to_vec(),
            priors: Default::default(),
            constraints: Vec::new(),
            conditions: Vec::new(),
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
        study.load_mechanism()?;
        study.model_hash =
            digest(study.copies.0.values().map(digest).collect::<String>() + &study.model_hash);
        study.load_priors()?;
        study.load_ties()?;
        study.load_scenarios()?;
        study.load_conditions()?;
        study.warn_of_overridden_ties();
        study.load_targets()?;
        study.check_calibration()?;
        study.warn_of_unused_knowledge()?;
        study.load_times()?;
        study.load_outcomes()?;
        study.check_decision()?;
        study.load_sweeps()?;
        study.load_published()?;
        study.warn_of_idle_settings();
        Ok(study)
    }

    /// The file that the study names, which must be there.
    pub(crate) fn locate(&self, path: &FilePath) -> Result<Location> {
        let location = self.text.location.beside(path.get_ref());
        if !location.exists() {
            let message = format!("there is no file {}", location.name());
            return Err(self.text.mistake(
                path.span(),
                &message,
                Some("paths are relative to the study file"),
            ));
        }
        Ok(location)
    }

    /// Reads a table that the study names, and keeps a copy of it.
    pub(crate) fn sheet(
        &mut self,
        path: &FilePath,
        options: &ReadOptions,
        expected: &[&str],
    ) -> Result<Sheet> {
        let location = self.locate(path)?;
        let options = options.or(&self.file.read);
        let (sheet, copy) = self.copies.sheet(&location, &options, expected, &mut self.notes)?;
        self.text.rename(path.span(), &copy);
        Ok(sheet)
    }

    /// Refuses the study at `keys` unless something holds.
    pub(crate) fn require(&self, holds: bool, keys: &[&str], cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.mistake(keys, cause)) }
    }

    fn check_numbers(&self) -> Result<()> {
        let (file, time) = (&self.file, &self.file.time);
        let within =
            |value: Option<f64>, low: f64, high: f64| value.is_none_or(|value| (low..=high).contains(&value));

        self.require(
            time.start < time.end && (time.end - time.start).is_finite(),
            &["time", "end"],
            "the end must be after the start",
        )?;
        self.require(
            (time.start..time.end).contains(&self.switch()),
            &["time", "switch"],
            "the switch must be at or after the start, and before the end",
        )?;
        self.require(
            within(time.first, time.start, time.end),
            &["time", "first"],
            "the first time must be between the start and the end",
        )?;
        self.require(
            within(time.every, f64::MIN_POSITIVE, f64::MAX),
            &["time", "every"],
            "this must be above 0",
        )?;
        self.require(
            within(file.solver.tolerance, 1e-12, 1e-2),
            &["solver", "tolerance"],
            "the tolerance must be from 1e-12 to 1e-2",
        )?;
        self.require(
            within(file.solver.floor, 1e-30, 1.0),
            &["solver", "floor"],
            "the floor must be from 1e-30 to 1",
        )?;
        self.require(
            file.smc.repeats.is_none_or(|count| (1..=1_000).contains(&count)),
            &["smc", "repeats"],
            "there must be from 1 to 1000 repeats",
        )?;

        let sections = [
            ("calibrate", file.calibrate.as_ref().and_then(|section| section.draws)),
            ("smc", file.smc.draws),
            ("lhs", file.lhs.draws),
            ("sobol", file.sobol.as_ref().and_then(|section| section.draws)),
            ("morris", file.morris.as_ref().and_then(|section| section.draws)),
        ];
        for (section, draws) in sections {
            self.require(
                draws.is_none_or(|draws| (1..=MOST_DRAWS).contains(&draws)),
                &[section, "draws"],
                &format!("draws must be from 1 to the limit of {MOST_DRAWS}"),
            )?;
        }
        Ok(())
    }
}
