//! Data points from a table in any of three layouts: a row for each point, a column for each
//! series (WHO's export), or a column for each time (ASSA, Thembisa, UNAIDS, Johns Hopkins).
//!
//! The chosen `rows` are read by their `layout`, whose `timeline` puts each `period` on the model's
//! `clock`, and whose `cells` give a value with its `bounds`. Then `totals` may be made or undone.

mod bounds;
mod cells;
mod clock;
mod labels;
mod layout;
mod period;
mod rows;
mod timeline;
mod totals;
mod wide;

use std::collections::HashMap;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::sheet::{TIME_COLUMNS, key};
use crate::{Note, Percent, Result, Sheet, refuse};
use cells::{Point, Reader};
pub use clock::Clock;
#[doc(hidden)]
pub use labels::times_in;
#[doc(hidden)]
pub use period::{Length, Weeks};

const NAME_COLUMNS: [&str; 4] = ["output", "indicator", "indicator_name", "series"];
const COUNTRY_COLUMNS: [&str; 8] = [
    "country",
    "iso3",
    "iso2",
    "iso_numeric",
    "country_name",
    "country_code",
    "country/region",
    "country_region",
];
/// Where Our World in Data, the Global Health Observatory and the ECDC name countries.
const OTHER_COUNTRY_COLUMNS: [&str; 8] = [
    "entity",
    "location",
    "code",
    "iso_code",
    "spatialdimvaluecode",
    "countriesandterritories",
    "countryterritorycode",
    "geoid",
];
/// Rows that differ only in one of these are repeated measurements.
const REPEAT_COLUMNS: [&str; 4] = ["replicate", "repeat", "rep", "sample"];

/// Which parts of a table to take, and what to make of them.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub country: Option<String>,
    /// Columns, with the text that a row must have in each.
    pub filters: Vec<(String, String)>,
    /// Outputs, with their names in the table. Empty takes every series under its own name.
    pub series: IndexMap<String, String>,
    pub time_column: Option<String>,
    /// Factors by output.
    pub scale: IndexMap<String, f64>,
    /// The first and last times to take, before the offset.
    pub from: Option<f64>,
    pub to: Option<f64>,
    pub offset: f64,
    pub source: Option<String>,
}

impl Selection {
    fn takes(&self, time: f64) -> bool {
        self.from.is_none_or(|from| from <= time) && self.to.is_none_or(|to| time <= to)
    }

    /// Titles that mark the header of the table.
    pub fn expected(&self) -> Vec<&str> {
        let named =
            self.series.values().chain(&self.time_column).chain(self.filters.iter().map(|filter| &filter.0));
        let mut titles = [
            &TIME_COLUMNS[..],
            &timeline::WEEK_COLUMNS,
            &timeline::MONTH_COLUMNS,
            &NAME_COLUMNS,
            &COUNTRY_COLUMNS,
            &["value"],
        ]
        .concat();
        // A series' name may be a row's label, so it counts only where it cannot be one.
        titles.extend(
            named.skip(if self.time_column.is_some() { 0 } else { self.series.len() }).map(String::as_str),
        );
        titles
    }
}

/// Where in its day, week, month or year a value is put.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Place {
    Start,
    Middle,
    End,
}

/// What a study may say of a table, besides its [`Selection`].
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
pub struct Choices {
    /// The table holds one series, and it is this output's.
    pub output: Option<String>,
    /// The names of all the model's outputs.
    pub outputs: Vec<String>,
    pub weeks: Option<Weeks>,
    /// What `202003` counts.
    pub period: Option<Length>,
    pub place: Option<Place>,
    /// Add up the rows at each time.
    pub sum: bool,
    /// The values are running totals.
    pub cumulative: bool,
    /// Take rows at one time that no other column tells apart, as repeated measurements.
    pub repeats: bool,
    /// The study names the column of times itself.
    pub names_time: bool,
    /// A run that ends long before the calendar's years counts them from its origin.
    pub run_ends: Option<f64>,
    /// Weeks and months go at their start, with no note.
    pub calendar_from_start: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TargetRow {
    /// The file and row, for messages.
    pub place: String,
    pub output: String,
    pub time: f64,
    pub value: f64,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub trials: Option<f64>,
    pub source: String,
}

/// What a table holds.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Reading {
    pub points: Vec<TargetRow>,
    /// The output and time of each value that is marked as missing.
    pub missing: Vec<(String, f64)>,
    /// How many points repeat an earlier one's output and time.
    pub repeats: usize,
    /// What was assumed or left out.
    pub notes: Vec<Note>,
    /// For each point, the times between which it was counted, if the table tells.
    pub stretches: Vec<Option<[f64; 2]>>,
    /// Whether days or years were put at their start because nothing said otherwise.
    #[doc(hidden)]
    pub is_at_start_by_default: bool,
}

/// The points, and how many more were marked as missing. `percent` says how an output reads `12%`, if its unit tells.
pub fn read(
    sheet: &Sheet,
    selection: &Selection,
    clock: Clock,
    percent: &dyn Fn(&str) -> Option<Percent>,
) -> Result<(Vec<TargetRow>, usize)> {
    let reading = read_with(sheet, selection, &Choices::default(), clock, percent)?;
    Ok((reading.points, reading.missing.len()))
}

/// The same, with repeated measurements: rows at one time that no other column tells apart.
pub fn read_with_repeats(
    sheet: &Sheet,
    selection: &Selection,
    clock: Clock,
    percent: &dyn Fn(&str) -> Option<Percent>,
) -> Result<Reading> {
    read_with(sheet, selection, &Choices { repeats: true, ..Choices::default() }, clock, percent)
}

#[doc(hidden)]
pub fn read_with(
    sheet: &Sheet,
    selection: &Selection,
    choices: &Choices,
    clock: Clock,
    percent: &dyn Fn(&str) -> Option<Percent>,
) -> Result<Reading> {
    let mut reader = Reader::new(sheet, selection, choices, clock, percent)?;
    reader.read_layout()?;
    if choices.sum {
        reader.add_up()?;
    }
    let repeats = count_repeats(&reader)?;
    if choices.cumulative {
        reader.undo_running_totals();
    }

    let mut reading = Reading { repeats, notes: reader.notes, ..Reading::default() };
    for point in reader.points.into_iter().filter(|point| selection.takes(point.when.named)) {
        let Point { output, when, row, value, lower, upper, trials, source } = point;
        let time = when.time + selection.offset;
        let Some(value) = value else {
            reading.missing.push((output, time));
            continue;
        };
        reading.is_at_start_by_default |= when.is_at_start_by_default;
        reading.stretches.push(when.stretch.map(|ends| ends.map(|end| end + selection.offset)));
        reading.points.push(TargetRow {
            place: sheet.place(row),
            output,
            time,
            value,
            lower,
            upper,
            trials,
            source,
        });
    }

    let has_points = |output: &String| reading.points.iter().any(|point| key(&point.output) == key(output));
    if let Some(output) =
        selection.series.keys().chain(selection.scale.keys()).find(|output| !has_points(output))
    {
        refuse!("{} has no values for `{output}` among the chosen rows and times", sheet.name);
    }
    if reading.points.is_empty() {
        refuse!("{} has no values among the chosen rows and times", sheet.name);
    }
    Ok(reading)
}

/// Refuses two values at one time, unless they are repeated measurements.
fn count_repeats(reader: &Reader) -> Result<usize> {
    let (sheet, choices) = (reader.sheet, reader.choices);
    let (mut seen, mut repeats) = (HashMap::new(), 0);
    for point in reader.points.iter().filter(|point| point.value.is_some()) {
        let source = if choices.cumulative { "" } else { &point.source };
        let Some(first) = seen.insert((key(&point.output), point.when.time.to_bits(), source), point.row)
        else {
            continue;
        };
        let is_alike = |&column: &usize| {
            REPEAT_COLUMNS.contains(&key(&sheet.header[column]).as_str())
                || sheet.text(point.row, column) == sheet.text(first, column)
        };
        let is_repeat = reader.labels.as_ref().is_some_and(|labels| labels.iter().all(is_alike));
        if !(is_repeat && choices.repeats && !choices.cumulative) {
            refuse!(
                "{}: `{}` at {} was already given in {}; choose rows with `country` or `where`, add them up with \
                 `sum = true`, or give each its own source",
                sheet.place(point.row),
                point.output,
                point.when.time,
                sheet.place(first)
            );
        }
        repeats += 1;
    }
    Ok(repeats)
}
