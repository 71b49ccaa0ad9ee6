//! The data that a study is fitted to and checked against.

use std::collections::BTreeMap;

use epical_calibrate::target::{Point, Series};
use epical_sim::Probe;
use epical_store::targets::{Choices, Clock, Reading, Selection, TargetRow};
use epical_store::{Error, Percent, Result, refuse};

use crate::file::{self, Targets, plain};
use crate::noise::typical;
use crate::study::Study;
use crate::times::tidy;

/// The data for one output.
#[derive(Clone)]
pub struct Data {
    pub output: usize,
    pub condition: Option<usize>,
    /// Its `output` ends with the name of any condition.
    pub series: Series,
    pub rows: Vec<TargetRow>,
    /// The times at which its value is marked as missing.
    pub missing: Vec<f64>,
    /// Whether its tables say what period each count covers.
    pub has_periods: bool,
    pub fitted: bool,
    /// Whether a draw must stay within its bounds to be accepted.
    pub accepts: bool,
}

fn point(row: &TargetRow) -> Point {
    Point { time: row.time, value: row.value, lower: row.lower, upper: row.upper, trials: row.trials }
}

#[doc(hidden)]
impl Study {
    pub(crate) fn load_targets(&mut self) -> Result<()> {
        let targets = std::mem::take(&mut self.file.targets);
        let validation = std::mem::take(&mut self.file.validation);
        self.targets = self.read_data("targets", &targets)?;
        self.validation = self.read_data("validation", &validation)?;
        self.check_observation_times()?;
        for name in self.file.series.keys() {
            self.target(&["series"], name)?;
        }
        self.assign_roles()
    }

    /// Whether an output's unit is a percentage. `None` if it has no unit.
    pub(crate) fn is_percent(&self, output: usize) -> Option<bool> {
        let unit = self.outputs[output].label.unit.as_ref()?;
        Some(unit.contains('%') || unit.to_lowercase().replace(' ', "").contains("percent"))
    }

    pub fn clock(&self) -> Result<Clock> {
        let origin = self.file.time.origin.as_ref().map(plain);
        Clock::of_study(self.file.time.unit.as_deref(), origin.as_deref())
            .map_err(|cause| self.mistake(&["time", "origin"], cause))
    }

    /// A `from` or a `to` as the model's time.
    fn limit(&self, keys: &[&str], given: Option<&toml::Value>) -> Result<Option<f64>> {
        let Some(given) = given else { return Ok(None) };
        let number = given.as_float().or(given.as_integer().map(|whole| whole as f64));
        let cause = "this must be a number, or a date such as 2020-03-14 with an `origin` under [time]";
        number.or(self.clock()?.time_of(&plain(given))).map(Some).ok_or_else(|| self.mistake(keys, cause))
    }

    fn read_rows(&mut self, section: &str, targets: &Targets) -> Result<Reading> {
        for name in targets.series.keys().chain(targets.scale.keys()).chain(&targets.output) {
            self.named(&[section], name, Self::output)?;
        }
        self.require(
            targets.output.is_none() || targets.series.is_empty(),
            &[section, "output"],
            "give `output` for a table of one series, or `series`, and not both",
        )?;
        let scales_hold = targets.scale.values().all(|factor| factor.is_finite() && *factor > 0.0);
        self.require(
            scales_hold && targets.offset.is_finite(),
            &[section, "scale"],
            "a scale factor must be above 0, and an offset finite",
        )?;

        let selection = Selection {
            country: targets.country.as_ref().map(plain),
            filters: targets.filters.iter().map(|(column, value)| (column.clone(), plain(value))).collect(),
            series: targets.series.clone(),
            time_column: targets.time.clone(),
            scale: targets.scale.clone(),
            from: self.limit(&[section, "from"], targets.from.as_ref())?,
            to: self.limit(&[section, "to"], targets.to.as_ref())?,
            offset: targets.offset,
            source: targets.source.clone(),
        };
        let choices = Choices {
            output: targets.output.clone(),
            outputs: self.outputs.iter().map(|output| output.name.clone()).collect(),
            weeks: targets.weeks,
            period: targets.period,
            place: targets.place,
            sum: targets.sum,
            cumulative: targets.cumulative,
            repeats: true,
            run_ends: Some(self.file.time.end),
            names_time: targets.time.is_some(),
            ..Choices::default()
        };
        let clock = self.clock()?;

        let sheet = self.sheet(&targets.file, &targets.options(), &selection.expected())?;
        let percent = |name: &str| {
            let is_percent = self.is_percent(self.output(name).ok()?)?;
            Some(if is_percent { Percent::Points } else { Percent::Fraction })
        };
        let reading = epical_store::targets::read_with(&sheet, &selection, &choices, clock, &percent)?;
        self.notes.extend(reading.notes.iter().cloned());
        if let repeats @ 1.. = reading.repeats {
            self.note(format!(
                "{}: {repeats} value(s) have the time of an earlier one, and count as repeated measurements",
                sheet.name
            ));
        }
        if let missing @ 1.. = reading.missing.len() {
            self.note(format!("{}: {missing} value(s) are marked as missing, and are left out", sheet.name));
        }
        Ok(reading)
    }

    /// The series of some files, in one order whatever their layout, so that sums come out the same.
    fn read_data(&mut self, section: &str, files: &[Targets]) -> Result<Vec<Data>> {
        let (start, end) = (self.file.time.start, self.file.time.end);
        let mut by_output: BTreeMap<(usize, Option<usize>), Vec<TargetRow>> = BTreeMap::new();
        let (mut gaps, mut without_periods) = (Vec::new(), std::collections::HashSet::new());
        for targets in files {
            let mut reading = self.read_rows(section, targets)?;
            self.agree_with_periods(&mut reading, targets.offset != 0.0);
            let condition = self.condition_for(section, targets)?;
            let within = reading.missing.into_iter().filter(|(_, time)| start < *time && *time <= end);
            gaps.extend(within.map(|(name, time)| ((self.output(&name).ok(), condition), time)));
            for (mut row, stretch) in reading.points.into_iter().zip(reading.stretches) {
                let output = self.output(&row.output).map_err(|cause| {
                    Error::Input(format!(
                        "{}: {cause}; `series` or `output` under [[{section}]] can say which it is",
                        row.place
                    ))
                })?;
                row.time = tidy(row.time);
                if !(start..=end).contains(&row.time) {
                    refuse!(
                        "{}: the time {} is outside the run, {start} to {end}; choose times with `from` and `to` under [[{section}]], \
                         or if it is of the calendar, give [time] a `unit` and an `origin`",
                        row.place,
                        row.time
                    );
                }
                without_periods.extend(stretch.is_none().then_some((output, condition)));
                by_output.entry((output, condition)).or_default().push(row);
            }
        }

        let mut all = Vec::new();
        for ((output, condition), mut rows) in by_output {
            rows.sort_by(|a, b| a.time.total_cmp(&b.time).then(a.value.total_cmp(&b.value)));
            let name = &self.outputs[output].name;
            let named = condition.and_then(|at| self.file.conditions.get_index(at));
            let series = Series {
                output: named.map_or(name.clone(), |(condition, _)| format!("{name} ({condition})")),
                points: rows.iter().map(point).collect(),
                scale: None,
                limits: Vec::new(),
            };
            let own = gaps.iter().filter(|(own, _)| *own == (Some(output), condition));
            let missing = own.map(|(_, time)| tidy(*time)).collect();
            let has_periods = !without_periods.contains(&(output, condition));
            all.push(Data {
                output,
                condition,
                series,
                rows,
                missing,
                has_periods,
                fitted: false,
                accepts: false,
            });
        }
        Ok(all)
    }

    /// An output that the study file names, which must have targets.
    fn target(&self, keys: &[&str], name: &str) -> Result<usize> {
        let output = self.named(keys, name, Self::output)?;
        let found = self.targets.iter().any(|data| data.output == output).then_some(output);
        found.ok_or_else(|| {
            self.mistake(&[keys, &[name]].concat(), format!("there are no targets for `{name}`"))
        })
    }

    /// The outputs that a list under `[calibrate]` names, if the list is there.
    fn listed_targets(&self, key: &str, names: Option<&Vec<String>>) -> Result<Option<Vec<usize>>> {
        let Some(names) = names else { return Ok(None) };
        names.iter().map(|name| self.target(&["calibrate", key], name)).collect::<Result<_>>().map(Some)
    }

    /// A series' section of the study file.
    pub(crate) fn options_for(&self, data: &Data) -> file::Series {
        let section = self.file.series.iter().find(|(name, _)| self.output(name) == Ok(data.output));
        section.map(|(_, options)| options.clone()).unwrap_or_default()
    }

    /// What a series' residuals are divided by, if anything says.
    fn scale_of(&self, data: &Data, relative_sd: Option<f64>) -> Result<Option<f64>> {
        let options = self.options_for(data);
        let relative = options.relative_sd.or(relative_sd).map(|share| share * typical(data));
        let scale = options.sd.or(relative).or(data.series.standard_deviation());

        let name = &data.series.output;
        self.require(
            scale.is_none_or(|scale| scale.is_finite() && scale > 0.0),
            &["series", name],
            &format!("the sd of `{name}` must come to more than 0"),
        )?;
        Ok(scale)
    }

    /// Decides which series are fitted, on what scale, and which accept draws by their bounds.
    fn assign_roles(&mut self) -> Result<()> {
        let section = self.file.calibrate.clone().unwrap_or_default();
        let fit = self.listed_targets("fit", section.fit.as_ref())?;
        let accept = self.listed_targets("accept", section.accept.as_ref())?;

        for at in 0..self.targets.len() {
            let data = &self.targets[at];
            let scale = self.scale_of(data, section.relative_sd)?;
            let accepts =
                accept.as_ref().map_or(data.series.has_bounds(), |accept| accept.contains(&data.output));
            if accepts && !data.series.has_bounds() {
                let name = &data.series.output;
                let cause = format!("the targets for `{name}` have no bounds to accept draws by");
                return Err(self.mistake(&["calibrate", "accept", name], cause));
            }

            let data = &mut self.targets[at];
            data.fitted = fit.as_ref().is_none_or(|fit| fit.contains(&data.output));
            data.accepts = accepts;
            data.series.scale = scale.filter(|_| data.fitted);
        }
        Ok(())
    }

    fn check_observation_times(&mut self) -> Result<()> {
        for data in self.targets.iter().chain(&self.validation) {
            if let Some(row) = data
                .rows
                .iter()
                .find(|row| self.probe_of(data, row.time).or(self.validation_probe(data, row.time)).is_none())
            {
                refuse!(
                    "{}: `{}` at {} would be added up from before the start",
                    row.place,
                    row.output,
                    row.time
                );
            }
        }
        self.warn_of_uneven_stretches();
        Ok(())
    }

    /// A probe for each target, series after series: of the status quo, or of its condition.
    pub fn target_probes(&self) -> Vec<Probe> {
        points(&self.targets).filter_map(|(data, time)| self.probe_of(data, time)).collect()
    }

    /// The same for the validation data.
    pub fn validation_probes(&self) -> Vec<Probe> {
        points(&self.validation).filter_map(|(data, time)| self.validation_probe(data, time)).collect()
    }
}

/// The series and time of each point.
fn points(all: &[Data]) -> impl Iterator<Item = (&Data, f64)> {
    all.iter().flat_map(|data| data.rows.iter().map(move |row| (data, row.time)))
}
