//! The data that a study is fitted to and checked against, and how each series is judged.

use epical_calibrate::target::{Acceptance, Likelihood, Point, Series, Spread};
use epical_calibrate::{Family, Prior};
use epical_model::Accumulation;
use epical_sim::Probe;
use epical_store::targets::{Clock, Selection, TargetRow};
use epical_store::{Error, Percent, Result, refuse};

use super::file::{LikelihoodName, Targets, Width, plain};
use super::priors::Uncertain;
use super::{Study, tidy};
use crate::args::{Method, Rule};

/// The data for one output.
#[derive(Clone)]
pub struct Data {
    pub output: usize,
    pub series: Series,
    pub rows: Vec<TargetRow>,
    pub fitted: bool,
    /// Whether a draw must stay within its bounds to be accepted.
    pub accepts: bool,
}

impl Study {
    fn is_percent(&self, output: usize) -> Option<bool> {
        self.outputs[output]
            .label
            .unit
            .as_ref()
            .map(|unit| unit.contains('%') || unit.to_lowercase().replace(' ', "").contains("percent"))
    }

    fn read_rows(&mut self, section: &str, targets: &Targets) -> Result<Vec<TargetRow>> {
        for name in targets.series.keys().chain(targets.scale.keys()) {
            self.named(&[section], name, Self::output)?;
        }
        if !targets.offset.is_finite()
            || targets.scale.values().any(|factor| !(factor.is_finite() && *factor > 0.0))
        {
            return Err(
                self.mistake(&[section, "scale"], "a scale factor must be above 0, and an offset finite")
            );
        }
        let selection = Selection {
            country: targets.country.as_ref().map(plain),
            filters: targets.filters.iter().map(|(column, value)| (column.clone(), plain(value))).collect(),
            series: targets.series.clone(),
            time_column: targets.time.clone(),
            scale: targets.scale.clone(),
            from: targets.from,
            to: targets.to,
            offset: targets.offset,
            source: targets.source.clone(),
        };
        let time = &self.file.time;
        let clock =
            Clock::new(time.unit.as_deref().unwrap_or("year"), time.origin.as_ref().map(plain).as_deref())
                .map_err(|cause| self.mistake(&["time", "origin"], cause))?;
        let sheet = self.sheet(&targets.file, &targets.options(), &selection.expected())?;
        let percent = |name: &str| {
            Some(if self.is_percent(self.output(name).ok()?)? { Percent::Points } else { Percent::Fraction })
        };
        let (rows, missing) = epical_store::targets::read(&sheet, &selection, clock, &percent)?;
        if missing > 0 {
            self.note(
                false,
                format!("{}: {missing} value(s) are marked as missing, and are left out", sheet.name),
            );
        }
        Ok(rows)
    }

    fn read_data(&mut self, section: &str, files: &[Targets]) -> Result<Vec<Data>> {
        let mut all: Vec<Data> = Vec::new();
        for targets in files {
            for mut row in self.read_rows(section, targets)? {
                let output = self
                    .output(&row.output)
                    .map_err(|cause| Error::Input(format!("{}: {cause}", row.place)))?;
                let (start, end) = (self.file.time.start, self.file.time.end);
                row.time = tidy(row.time);
                if !(start..=end).contains(&row.time) {
                    refuse!(
                        "{}: the time {} is outside the run, {start} to {end}; choose times with `from` and `to` under [[{section}]]",
                        row.place,
                        row.time
                    );
                }
                let at = all.iter().position(|data| data.output == output).unwrap_or(all.len());
                if at == all.len() {
                    let series = Series {
                        output: self.outputs[output].name.clone(),
                        points: Vec::new(),
                        scale: None,
                        limits: Vec::new(),
                    };
                    all.push(Data { output, series, rows: Vec::new(), fitted: false, accepts: false });
                }
                all[at].rows.push(row);
            }
        }
        // In one order whatever the layout of the files, so that sums come out the same.
        all.sort_by_key(|data| data.output);
        for data in &mut all {
            data.rows.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.value.total_cmp(&b.value)));
            let point = |row: &TargetRow| Point {
                time: row.time,
                value: row.value,
                lower: row.lower,
                upper: row.upper,
                trials: row.trials,
            };
            data.series.points = data.rows.iter().map(point).collect();
        }
        Ok(all)
    }

    /// The position among the targets of the series for an output named in the study file.
    fn target(&self, keys: &[&str], name: &str) -> Result<usize> {
        let output = self.named(keys, name, Self::output)?;
        let found = self.targets.iter().position(|data| data.output == output);
        found.ok_or_else(|| {
            self.mistake(&[keys, &[name]].concat(), format!("there are no targets for `{name}`"))
        })
    }

    fn options_for(&self, data: &Data) -> super::file::Series {
        self.file
            .series
            .iter()
            .find(|(name, _)| self.output(name) == Ok(data.output))
            .map(|found| found.1.clone())
            .unwrap_or_default()
    }

    pub(super) fn load_targets(&mut self) -> Result<()> {
        let (targets, validation) =
            (std::mem::take(&mut self.file.targets), std::mem::take(&mut self.file.validation));
        self.targets = self.read_data("targets", &targets)?;
        self.validation = self.read_data("validation", &validation)?;
        self.check_observation_times()?;
        self.file.series.keys().try_for_each(|name| self.target(&["series"], name).map(drop))?;
        let calibrate = self.file.calibrate.clone().unwrap_or_default();
        let listed = |key, names: &Option<Vec<String>>| {
            names
                .as_ref()
                .map(|names| {
                    names
                        .iter()
                        .map(|name| self.target(&["calibrate", key], name))
                        .collect::<Result<Vec<_>>>()
                })
                .transpose()
        };
        let (fit, accept) = (listed("fit", &calibrate.fit)?, listed("accept", &calibrate.accept)?);
        for at in 0..self.targets.len() {
            let (data, options) = (&self.targets[at], self.options_for(&self.targets[at]));
            let name = &data.series.output;
            let size = data.series.points.iter().map(|point| point.value.abs()).sum::<f64>()
                / data.rows.len() as f64;
            let relative = options.relative_sd.or(calibrate.relative_sd).map(|share| share * size);
            let scale = options.sd.or(relative).or(data.series.standard_deviation());
            if scale.is_some_and(|scale| !(scale.is_finite() && scale > 0.0)) {
                return Err(
                    self.mistake(&["series", name], format!("the sd of `{name}` must come to more than 0"))
                );
            }
            let accepts = accept.as_ref().map_or(data.series.has_bounds(), |accept| accept.contains(&at));
            if accepts && !data.series.has_bounds() {
                return Err(self.mistake(
                    &["calibrate", "accept", name],
                    format!("the targets for `{name}` have no bounds to accept draws by"),
                ));
            }
            let data = &mut self.targets[at];
            (data.fitted, data.accepts) = (fit.as_ref().is_none_or(|fit| fit.contains(&at)), accepts);
            data.series.scale = scale.filter(|_| data.fitted);
        }
        if !self.calibrates() {
            return Ok(());
        }
        let fitted = self.fitted(calibrate.method)?;
        if calibrate.method == Method::Search {
            self.judged(calibrate.rule)?;
            self.search_priors(&fitted)?;
        }
        let has_likelihoods =
            self.file.series.values().any(|series| series.likelihood.is_some() || series.width.is_some());
        if calibrate.method == Method::Smc || has_likelihoods {
            self.likelihoods(&self.fitted(Method::Smc)?)?;
        }
        Ok(())
    }

    fn check_observation_times(&mut self) -> Result<()> {
        let mut warnings = Vec::new();
        for data in self.targets.iter().chain(&self.validation) {
            if let Some(row) = data.rows.iter().find(|row| self.probe(0, data.output, row.time).is_none()) {
                refuse!(
                    "{}: `{}` at {} would be added up from before the start",
                    row.place,
                    row.output,
                    row.time
                );
            }
            if self.outputs[data.output].accumulation == Some(Accumulation::BetweenObservations)
                && let [first, second, ..] = self.observed_at(data.output)[..]
                && !(0.5..=2.0).contains(&((first - self.file.time.start) / (second - first)))
            {
                warnings.push(format!(
                    "the first observation of {} covers {}, from the start, and the next only {}; for equal periods use `accumulated over`",
                    data.series.output, tidy(first - self.file.time.start), tidy(second - first)));
            }
        }
        warnings.into_iter().for_each(|text| self.note(true, text));
        Ok(())
    }

    /// The priors of the parameters that a method fits.
    pub fn fitted(&self, method: Method) -> Result<Vec<Uncertain>> {
        let takes_part = |prior: &&Uncertain| {
            prior.row.fitted && (method == Method::Smc || !self.parameters[prior.parameter].observation_only)
        };
        let fitted: Vec<Uncertain> = self.priors.uncertain.iter().filter(takes_part).cloned().collect();
        if !self.targets.iter().any(|data| data.fitted) {
            return Err(self
                .mistake(&["calibrate"], "there is nothing to calibrate to; add [[targets]] with a `file`"));
        }
        if fitted.is_empty() {
            return Err(self.mistake(
                &["priors"],
                "no parameter is left to fit; write yes in the priors' column `fitted`",
            ));
        }
        Ok(fitted)
    }

    /// What the random search draws from: uniform on each range, or log-uniform where the prior is.
    pub fn search_priors(&self, fitted: &[Uncertain]) -> Result<Vec<Prior>> {
        let mut ranges = std::collections::HashMap::new();
        for (name, range) in self.file.calibrate.iter().flat_map(|section| &section.ranges) {
            let parameter = self.named(&["ranges"], name, Self::parameter)?;
            if fitted.iter().all(|prior| prior.parameter != parameter)
                && self.held.iter().all(|held| held.0 != parameter)
            {
                return Err(self
                    .mistake(&["ranges", name], format!("`{name}` is not marked as fitted in the priors")));
            }
            ranges.insert(parameter, *range);
        }
        let search_prior = |Uncertain { row, prior, parameter }: &Uncertain| {
            let [min, max] = ranges.get(parameter).copied().unwrap_or([row.min, row.max]);
            let family =
                if prior.family == Family::LogUniform { Family::LogUniform } else { Family::Uniform };
            Prior::new(family, min, min, max, None).ok().filter(|_| min < max).ok_or_else(|| {
                self.mistake(&["ranges", &row.name], format!("`{}` cannot be searched for from {min} to {max}; give it a finite range under [calibrate.ranges]", row.name))
            })
        };
        fitted.iter().map(search_prior).collect()
    }

    /// The series as the random search judges them.
    pub fn judged(&self, rule: Rule) -> Result<Vec<Series>> {
        let judge = |data: &Data| {
            if data.fitted && data.series.scale.is_none() {
                let why =
                    if data.rows.len() == 1 { "has one point" } else { "has a standard deviation of 0" };
                refuse!(
                    "{}: the series `{name}` {why}, so it has no scale to divide its residuals by; \
                         give it one in the study: [series.{name}] with `sd = ...` or `relative_sd = 0.05`",
                    data.rows[0].place,
                    name = data.series.output
                );
            }
            let rule = if rule == Rule::Each { Acceptance::Each } else { Acceptance::Envelope };
            Ok(Series {
                limits: if data.accepts { data.series.limits_by(rule) } else { Vec::new() },
                ..data.series.clone()
            })
        };
        self.targets.iter().map(judge).collect()
    }

    /// For each target, its likelihood if it is fitted. `fitted` gives the columns of a draw.
    pub fn likelihoods(&self, fitted: &[Uncertain]) -> Result<Vec<Option<Likelihood>>> {
        self.targets
            .iter()
            .map(|data| data.fitted.then(|| self.likelihood(data, fitted)).transpose())
            .collect()
    }

    fn likelihood(&self, data: &Data, fitted: &[Uncertain]) -> Result<Likelihood> {
        let (options, name) = (self.options_for(data), &data.series.output);
        let fault = |cause: &str| {
            self.mistake(&["series", name, "width"], format!("the likelihood of `{name}`: {cause}"))
        };
        let spread = match &options.width {
            None => Spread::Bounds,
            Some(Width::Number(width)) => Spread::Fixed(*width),
            Some(Width::Word(word)) if word == "bounds" => Spread::Bounds,
            Some(Width::Word(word)) if word == "sd" => {
                Spread::Fixed(data.series.scale.ok_or_else(|| fault("the series has no sd"))?)
            }
            Some(Width::Word(word)) => {
                let parameter = self.named(&["series", name], word, Self::parameter)?;
                fitted
                    .iter()
                    .position(|prior| prior.parameter == parameter)
                    .map_or(Spread::Fixed(self.priors.base[parameter]), Spread::Column)
            }
        };
        if matches!(spread, Spread::Fixed(width) if !(width.is_finite() && width > 0.0)) {
            return Err(fault("the width must be above 0"));
        }
        let likelihood = match options.likelihood.unwrap_or(LikelihoodName::Normal) {
            LikelihoodName::Poisson | LikelihoodName::Binomial if options.width.is_some() => {
                return Err(fault("it takes no width"));
            }
            LikelihoodName::Normal => Likelihood::Normal(spread),
            LikelihoodName::LogNormal => Likelihood::LogNormal(spread),
            LikelihoodName::NegativeBinomial => Likelihood::NegativeBinomial(spread),
            LikelihoodName::Poisson => Likelihood::Poisson,
            LikelihoodName::Binomial => {
                Likelihood::Binomial(if self.is_percent(data.output) == Some(true) { 100.0 } else { 1.0 })
            }
        };
        for (point, row) in data.series.points.iter().zip(&data.rows) {
            if let Some(objection) = likelihood.objection(point) {
                refuse!(
                    "{}: this point does not suit the likelihood of `{name}`: {objection}; see `likelihood` and `width` under [series.{name}]",
                    row.place
                );
            }
        }
        Ok(likelihood)
    }

    /// A probe of the status quo for each point, series after series.
    pub fn probes_for(&self, data: &[Data]) -> Vec<Probe> {
        data.iter()
            .flat_map(|data| data.rows.iter().filter_map(|row| self.probe(0, data.output, row.time)))
            .collect()
    }
}
