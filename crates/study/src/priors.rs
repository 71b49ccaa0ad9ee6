//! Base values and priors.

use std::fmt;

use epical_calibrate::{Family, Prior};
use epical_store::priors::{COLUMNS, PriorRow};
use epical_store::{Error, Label, Note, ReadOptions, Result, did_you_mean, refuse};

use crate::file::Width;
use crate::source::{Copies, Location};
use crate::study::{Parameter, RESERVED, Study};
use crate::words::list;

/// A row of a priors table that has been checked.
#[derive(Clone)]
pub struct Uncertain {
    pub row: PriorRow,
    pub prior: Prior,
    /// Its position among the study's parameters.
    pub parameter: usize,
}

impl Uncertain {
    /// A Dirichlet's `group` names the whole, and each share of it has a quantile of its own.
    pub fn group(&self) -> &String {
        self.row.group.as_ref().filter(|_| !self.is_share()).unwrap_or(&self.row.name)
    }

    /// Whether it is in a Dirichlet prior. `prior` is then its own beta distribution.
    pub fn is_share(&self) -> bool {
        is_share(&self.row)
    }
}

/// Fingerprints are made from this. The prior follows from the row, whose place and remarks change no number.
impl fmt::Debug for Uncertain {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        (self.parameter, self.row.without_remarks()).fmt(formatter)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Priors {
    /// A value for every parameter.
    pub base: Vec<f64>,
    pub uncertain: Vec<Uncertain>,
}

fn is_share(row: &PriorRow) -> bool {
    row.family.as_ref().is_some_and(|family| family.eq_ignore_ascii_case("dirichlet"))
}

/// The distribution that a row describes. The error is the cause alone.
fn distribution(row: &PriorRow) -> std::result::Result<Prior, String> {
    let family = match &row.family {
        None => Family::Uniform,
        Some(_) if is_share(row) && (row.fitted || row.sd.is_none() || [row.min, row.max] != [0.0, 1.0]) => {
            return Err(
                "a Dirichlet share needs an `n` or `se`, runs from 0 to 1, and cannot be fitted".into()
            );
        }
        Some(_) if is_share(row) => Family::Beta,
        Some(name) => Family::named(name).ok_or_else(|| {
            let known = Family::ALL.map(|family| family.0);
            format!("`{name}` is not a family{}", did_you_mean(name, known))
        })?,
    };
    let prior = Prior::new(family, row.value, row.min, row.max, row.sd).map_err(|cause| cause.to_string())?;
    if row.fitted && prior.family == Family::Fixed {
        return Err("it is marked as fitted, but is fixed at one value".into());
    }
    Ok(prior)
}

/// Checks each row. `parameter` finds a name's position and proper spelling.
pub fn check_priors(
    rows: &[PriorRow],
    mut parameter: impl FnMut(&str) -> std::result::Result<(usize, String), String>,
) -> Result<Vec<Uncertain>> {
    let mut checked: Vec<Uncertain> = Vec::new();
    for typed in rows {
        let fault = |cause: String| Error::Input(format!("{} (`{}`): {cause}", typed.place, typed.name));
        let (position, name) =
            parameter(&typed.name).map_err(|cause| Error::Input(format!("{}: {cause}", typed.place)))?;
        if let Some(first) = checked.iter().find(|other| other.row.name == name) {
            return Err(fault(format!("this name is repeated from {}", first.row.place)));
        }
        if RESERVED.contains(&&name[..]) {
            return Err(fault("the results have a column of this name; rename the parameter".into()));
        }
        let prior = distribution(typed).map_err(fault)?;

        let mut row = typed.clone();
        row.name = name;
        row.family = Some(if is_share(typed) { "dirichlet" } else { prior.family.name() }.to_owned());
        // A group typed in another letter case is the same group, and not a new one.
        if let Some(group) = &mut row.group
            && let Some(same) = checked.iter().find(|other| other.group().eq_ignore_ascii_case(group))
        {
            group.clone_from(same.group());
        }
        checked.push(Uncertain { row, prior, parameter: position });
    }
    Ok(checked)
}

/// The rows of a priors table that the caller names, with the name of its copy.
pub fn read_priors(
    location: &Location,
    options: &ReadOptions,
    copies: &mut Copies,
    notes: &mut Vec<Note>,
) -> Result<(Vec<PriorRow>, String)> {
    let (sheet, copy) = copies.sheet(location, options, &COLUMNS, notes)?;
    let rows = epical_store::priors::read(&sheet)?;
    notes.extend(epical_store::priors::unused(&sheet)?.into_iter().map(|text| Note { warning: false, text }));
    notes.extend(family_note(&rows));
    Ok((rows, copy))
}

fn family_note(rows: &[PriorRow]) -> Option<Note> {
    let plain: Vec<&String> =
        rows.iter().filter(|row| row.family.is_none() && row.min < row.max).map(|row| &row.name).collect();
    if plain.is_empty() {
        return None;
    }
    Some(Note { warning: false, text: format!("no family is given for {}, so uniform is used", list(plain)) })
}

#[doc(hidden)]
impl Study {
    pub(crate) fn load_priors(&mut self) -> Result<()> {
        let rows = match self.file.priors.clone() {
            Some(path) => {
                let sheet = self.sheet(&path, &ReadOptions::default(), &COLUMNS)?;
                epical_store::priors::unused(&sheet)?.into_iter().for_each(|text| self.note(text));
                epical_store::priors::read(&sheet)?
            }
            None => Vec::new(),
        };
        self.notes.extend(family_note(&rows));
        let rows = self.for_each_stratum(&rows);
        self.add_parameters_beyond_the_model(&rows);
        self.held = self.held_values()?;

        self.priors.base = vec![f64::NAN; self.parameters.len()];
        if let Some((model, _)) = &self.model {
            for (base, parameter) in self.priors.base.iter_mut().zip(&model.parameters) {
                *base = parameter.value.unwrap_or(f64::NAN);
            }
        }
        self.priors = self.priors_from(&rows)?;

        for row in &rows {
            let Ok(parameter) = self.parameter(&row.name) else { continue };
            let label = &mut self.parameters[parameter].label;
            if let Some(text) = row.label() {
                let is_shared = rows.iter().filter(|other| other.place == row.place).count() > 1;
                let strata = row.name.find('[').filter(|_| is_shared).map(|at| &row.name[at..]);
                label.text = strata.map_or(text.clone(), |strata| format!("{text} {strata}"));
            }
            label.unit = row.unit().or(label.unit.as_ref()).cloned();

            let held = self.held.iter().rfind(|held| held.0 == parameter);
            if let Some((_, value)) = held.filter(|_| row.min < row.max) {
                self.note(format!("{} is held at {value}, so it is neither sampled nor fitted", row.name));
            }
        }
        Ok(())
    }

    /// A row for a parameter that has strata stands for each that has no row of its own.
    fn for_each_stratum(&self, rows: &[PriorRow]) -> Vec<PriorRow> {
        let listed: Vec<usize> = rows.iter().filter_map(|row| self.parameter(&row.name).ok()).collect();
        let mut all = Vec::new();
        for row in rows {
            let is_stratum =
                |name: &str| name.split_once('[').is_some_and(|(own, _)| own.eq_ignore_ascii_case(&row.name));
            let strata: Vec<usize> =
                (0..self.parameters.len()).filter(|&at| is_stratum(&self.parameters[at].name)).collect();
            if strata.is_empty() || self.parameter(&row.name).is_ok() {
                all.push(row.clone());
                continue;
            }
            for at in strata.into_iter().filter(|at| !listed.contains(at)) {
                all.push_mut(row.clone()).name.clone_from(&self.parameters[at].name);
            }
        }
        all
    }

    /// A program's parameters are whatever the study gives values for, and those in `[parameters]`
    /// alone are its levers. A likelihood's width, or a price in an outcome, may be a parameter that no model has.
    fn add_parameters_beyond_the_model(&mut self, rows: &[PriorRow]) {
        let in_outcomes = self.names_in_outcomes();
        let in_priors = rows.iter().map(|row| (&row.name, false));
        let in_study = self.file.parameters.keys().map(|name| (name, true));
        for (name, lever) in in_priors.chain(in_study) {
            let mut widths = self.file.series.values().map(|series| &series.width);
            let is_width = widths.any(|width| matches!(width, Some(Width::Word(word)) if word == name));
            let is_price = in_outcomes.contains(name) && !self.file.outcomes.contains_key(name);
            if self.parameter(name).is_err() && (is_width || is_price || self.runs_a_program()) {
                let lever = lever && (self.runs_a_program() || !is_price);
                let label = Label { text: name.clone(), unit: None };
                self.parameters.push(Parameter {
                    name: name.clone(),
                    label,
                    lever,
                    observation_only: is_width,
                });
            }
        }
    }

    /// The study's `[parameters]`, then the caller's.
    fn held_values(&self) -> Result<Vec<(usize, f64)>> {
        let mut held = self.settings(&["parameters"], &self.file.parameters)?;
        let from_study = held.len();
        for (name, value) in &self.set {
            let parameter = self.parameter(name).map_err(|cause| Error::Input(format!("--set: {cause}")))?;
            if held[from_study..].iter().any(|earlier| earlier.0 == parameter) {
                refuse!("--set gives `{name}` twice");
            }
            if !value.is_finite() {
                refuse!("--set: `{name}` must be a finite number");
            }
            held.push((parameter, *value));
        }
        Ok(held)
    }

    /// The study's base values, with these rows in place of its priors.
    pub fn priors_from(&self, rows: &[PriorRow]) -> Result<Priors> {
        let find = |name: &str| self.parameter(name).map(|at| (at, self.parameters[at].name.clone()));
        let mut uncertain = check_priors(&self.for_each_stratum(rows), find)?;

        let mut base = self.priors.base.clone();
        for prior in &uncertain {
            base[prior.parameter] = prior.row.value;
        }
        for &(parameter, value) in &self.held {
            base[parameter] = value;
            uncertain.retain(|prior| prior.parameter != parameter);
        }

        if let Some((model, text)) = &self.model
            && let Some(missing) = base.iter().position(|value| value.is_nan())
        {
            let parameter = &model.parameters[missing];
            return Err(text.mistake(
                parameter.span.start..parameter.span.end,
                &format!("`{}` has no value", parameter.name),
                Some("give it one here, in the priors table, or under [parameters] in the study"),
            ));
        }
        self.check_values(&base, "at the base values")?;
        Ok(Priors { base, uncertain })
    }
}
