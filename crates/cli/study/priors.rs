//! Base values and priors, and the draws that they give.

use std::path::Path;

use epical_calibrate::{Family, Prior};
use epical_store::priors::{COLUMNS, PriorRow};
use epical_store::{Error, Label, Note, ReadOptions, Result, did_you_mean, refuse};
use indexmap::IndexMap;

use super::file::Width;
use super::load::RESERVED;
use super::source::{Copies, Location};
use super::{Parameter, Study};
use crate::console::list;

/// A row of a priors table that has been checked.
#[derive(Clone)]
pub struct Uncertain {
    pub row: PriorRow,
    pub prior: Prior,
    /// Its position among the study's parameters.
    pub parameter: usize,
}

impl Uncertain {
    pub fn group(&self) -> &String {
        self.row.group.as_ref().unwrap_or(&self.row.name)
    }
}

#[derive(Clone, Default)]
pub struct Priors {
    /// A value for every parameter.
    pub base: Vec<f64>,
    pub uncertain: Vec<Uncertain>,
}

/// Checks each row. `parameter` finds a name's position and proper spelling.
pub fn check(
    rows: &[PriorRow],
    mut parameter: impl FnMut(&str) -> std::result::Result<(usize, String), String>,
) -> Result<Vec<Uncertain>> {
    let mut checked: Vec<Uncertain> = Vec::new();
    for mut row in rows.iter().cloned() {
        let (place, typed) = (row.place.clone(), row.name.clone());
        let fault = |cause: String| Error::Input(format!("{place} (`{typed}`): {cause}"));
        let position;
        (position, row.name) =
            parameter(&typed).map_err(|cause| Error::Input(format!("{place}: {cause}")))?;
        if let Some(first) = checked.iter().find(|other| other.row.name == row.name) {
            return Err(fault(format!("this name is repeated from {}", first.row.place)));
        }
        if RESERVED.contains(&&row.name[..]) {
            return Err(fault("the results have a column of this name; rename the parameter".into()));
        }
        let family = match &row.family {
            None => Family::Uniform,
            Some(name) => Family::named(name).ok_or_else(|| {
                fault(format!(
                    "`{name}` is not a family{}",
                    did_you_mean(name, Family::ALL.map(|family| family.0))
                ))
            })?,
        };
        let prior = Prior::new(family, row.value, row.min, row.max, row.sd)
            .map_err(|cause| fault(cause.to_string()))?;
        if row.fitted && prior.family == Family::Fixed {
            return Err(fault("it is marked as fitted, but is fixed at one value".into()));
        }
        row.family = Some(prior.family.name().to_owned());
        // A group typed in another letter case is the same group, and not a new one.
        let same = |other: &&Uncertain| {
            row.group.as_ref().is_some_and(|group| other.group().eq_ignore_ascii_case(group))
        };
        row.group = checked.iter().find(same).map(|other| other.group().clone()).or(row.group);
        checked.push(Uncertain { row, prior, parameter: position });
    }
    Ok(checked)
}

/// The rows of a priors table from the command line, with the name of its copy.
pub fn read(path: &Path, options: &ReadOptions, copies: &mut Copies) -> Result<(Vec<PriorRow>, String)> {
    let mut notes = Vec::new();
    let (sheet, copy) = copies.sheet(&Location::on_disk(path), options, &COLUMNS, &mut notes)?;
    let rows = epical_store::priors::read(&sheet)?;
    notes.iter().chain(&family_note(&rows)).for_each(crate::console::note);
    Ok((rows, copy))
}

fn family_note(rows: &[PriorRow]) -> Option<Note> {
    let plain: Vec<&String> =
        rows.iter().filter(|row| row.family.is_none() && row.min < row.max).map(|row| &row.name).collect();
    (!plain.is_empty()).then(|| Note {
        warning: false,
        text: format!("no family is given for {}, so uniform is used", list(plain)),
    })
}

/// Priors in their groups. The members of a group share one quantile.
pub struct Groups {
    pub members: Vec<Uncertain>,
    /// Each group's name and first member. Fixed parameters are in none.
    pub names: IndexMap<String, String>,
    columns: Vec<Option<usize>>,
}

impl Groups {
    pub fn new(members: Vec<Uncertain>) -> Self {
        let mut names = IndexMap::new();
        let mut column = |member: &Uncertain| {
            let entry =
                (member.prior.family != Family::Fixed).then(|| names.entry(member.group().clone()))?;
            let column = entry.index();
            entry.or_insert_with(|| member.row.name.clone());
            Some(column)
        };
        let columns = members.iter().map(&mut column).collect();
        Self { members, names, columns }
    }

    /// The members' values, from a quantile for each group.
    pub fn values(&self, quantiles: &[f64]) -> Vec<f64> {
        let value = |(member, column): (&Uncertain, &Option<usize>)| {
            column.map_or(member.prior.value, |at| member.prior.quantile(quantiles[at]))
        };
        self.members.iter().zip(&self.columns).map(value).collect()
    }

    pub fn parameters(&self) -> Vec<usize> {
        self.members.iter().map(|member| member.parameter).collect()
    }

    pub fn member_names(&self) -> impl Iterator<Item = &String> {
        self.members.iter().map(|member| &member.row.name)
    }
}

impl Study {
    pub(super) fn load_priors(&mut self) -> Result<()> {
        let rows = match self.file.priors.clone() {
            Some(path) => {
                epical_store::priors::read(&self.sheet(&path, &ReadOptions::default(), &COLUMNS)?)?
            }
            None => Vec::new(),
        };
        self.notes.extend(family_note(&rows));
        // A program's parameters are whatever the study gives values for. Those in `[parameters]`
        // alone are its levers. A likelihood's width may be a parameter that no model has.
        let widths =
            self.file.series.values().filter_map(|series| {
                if let Some(Width::Word(name)) = &series.width { Some(name) } else { None }
            });
        let widths: Vec<&String> = widths.collect();
        let named = rows
            .iter()
            .map(|row| (&row.name, false))
            .chain(self.file.parameters.keys().map(|name| (name, true)));
        for (name, lever) in named {
            let observation_only = widths.contains(&name) && self.parameter(name).is_err();
            if (observation_only || self.model.is_none()) && self.parameter(name).is_err() {
                self.parameters.push(Parameter {
                    name: name.clone(),
                    label: Label { text: name.clone(), unit: None },
                    lever,
                    observation_only,
                });
            }
        }
        self.held = self.settings(&["parameters"], &self.file.parameters)?;
        for (at, (name, value)) in self.set.iter().enumerate() {
            if self.set[..at].iter().any(|earlier| {
                earlier.0.eq_ignore_ascii_case(name) && self.parameter(&earlier.0) == self.parameter(name)
            }) {
                refuse!("--set gives `{name}` twice");
            }
            self.held.push((
                self.parameter(name).map_err(|cause| Error::Input(format!("--set: {cause}")))?,
                *value,
            ));
        }
        let defaults = self
            .model
            .iter()
            .flat_map(|(model, _)| &model.parameters)
            .map(|parameter| parameter.value.unwrap_or(f64::NAN));
        self.priors.base = defaults.chain(std::iter::repeat(f64::NAN)).take(self.parameters.len()).collect();
        self.priors = self.priors_from(&rows)?;
        for row in &rows {
            let Ok(at) = self.parameter(&row.name) else { continue };
            let label = &mut self.parameters[at].label;
            *label = Label {
                text: row.label().unwrap_or(&label.text).clone(),
                unit: row.unit().or(label.unit.as_ref()).cloned(),
            };
            if let Some((_, value)) =
                self.held.iter().rfind(|held| held.0 == at).filter(|_| row.min < row.max)
            {
                self.note(
                    false,
                    format!("{} is held at {value}, so it is neither sampled nor fitted", row.name),
                );
            }
        }
        Ok(())
    }

    /// The study's base values, with these rows in place of its priors.
    pub fn priors_from(&self, rows: &[PriorRow]) -> Result<Priors> {
        let mut uncertain =
            check(rows, |name| self.parameter(name).map(|at| (at, self.parameters[at].name.clone())))?;
        let mut base = self.priors.base.clone();
        uncertain.iter().for_each(|prior| base[prior.parameter] = prior.row.value);
        self.held.iter().for_each(|&(parameter, value)| base[parameter] = value);
        uncertain.retain(|prior| self.held.iter().all(|held| held.0 != prior.parameter));
        if let (Some((model, text)), Some(missing)) =
            (&self.model, base.iter().position(|value| value.is_nan()))
        {
            let parameter = &model.parameters[missing];
            let help = "give it one here, in the priors table, or under [parameters] in the study";
            return Err(text.mistake(
                parameter.span.start..parameter.span.end,
                &format!("`{}` has no value", parameter.name),
                Some(help),
            ));
        }
        self.check_values(&base, "at the base values")?;
        Ok(Priors { base, uncertain })
    }

    /// The priors that an uncertainty analysis samples.
    pub fn groups(&self, priors: &Priors) -> Result<Groups> {
        let groups = Groups::new(
            priors
                .uncertain
                .iter()
                .filter(|prior| !self.parameters[prior.parameter].observation_only)
                .cloned()
                .collect(),
        );
        if groups.names.is_empty() {
            refuse!(
                "{} has no uncertain parameters to sample; give it `priors = \"file\"` with some ranges",
                self.text.location.name()
            );
        }
        Ok(groups)
    }
}
