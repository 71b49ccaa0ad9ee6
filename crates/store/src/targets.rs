//! Data points from a table in any of three layouts: a row for each point, a column for each
//! series (WHO's export), or a column for each year (ASSA, Thembisa, the World Bank).

use std::collections::HashMap;

use chrono::{Datelike, NaiveDate, NaiveDateTime};
use indexmap::IndexMap;

use crate::sheet::{TIME_COLUMNS, key, parse_date, split_interval, year_of};
use crate::{DateOrder, Error, Percent, Result, Sheet, did_you_mean, refuse};

const NAME_COLUMNS: [&str; 4] = ["output", "indicator", "indicator_name", "series"];
const COUNTRY_COLUMNS: [&str; 6] = ["country", "iso3", "iso2", "iso_numeric", "country_name", "country_code"];
const LONG_COLUMNS: [&str; 9] = ["output", "time", "value", "lower", "upper", "range", "source", "n", "sd"];
/// Rows that differ only in one of these are repeated measurements.
const REPEAT_COLUMNS: [&str; 4] = ["replicate", "repeat", "rep", "sample"];
/// A point's `sd` becomes bounds this many of them away: its central 95%.
const SDS_TO_A_BOUND: f64 = 1.959_963_984_540_054;
const LOWER: [&str; 3] = ["lo", "lower", "low"];
const UPPER: [&str; 3] = ["hi", "upper", "high"];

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
    /// Titles that mark the header of the table.
    pub fn expected(&self) -> Vec<&str> {
        let named =
            self.series.values().chain(&self.time_column).chain(self.filters.iter().map(|filter| &filter.0));
        let mut titles = [&TIME_COLUMNS[..], &NAME_COLUMNS, &COUNTRY_COLUMNS, &["value"]].concat();
        // A series' name may be a row's label, so it counts only where it cannot be one.
        titles.extend(
            named.skip(if self.time_column.is_some() { 0 } else { self.series.len() }).map(String::as_str),
        );
        titles
    }
}

/// How dates become the model's time.
#[derive(Clone, Copy, Debug)]
pub struct Clock(Unit);

#[derive(Clone, Copy, Debug)]
enum Unit {
    Years,
    /// Units of this many days, counted from time 0.
    Since(NaiveDateTime, f64),
    Unknown,
}

impl Clock {
    /// `origin` is the date of time 0. Without one, only calendar years can be told from dates.
    pub fn new(unit: &str, origin: Option<&str>) -> std::result::Result<Self, String> {
        let days = match key(unit).trim_end_matches('s') {
            "year" if origin.is_none() => return Ok(Self(Unit::Years)),
            _ if origin.is_none() => return Ok(Self(Unit::Unknown)),
            "year" => 365.25,
            "month" => 365.25 / 12.0,
            "week" => 7.0,
            "day" => 1.0,
            _ => {
                return Err(format!(
                    "dates cannot be counted in `{unit}`; the unit must be year, month, week or day"
                ));
            }
        };
        let iso =
            origin.filter(|text| text.find('-') == Some(4)).and_then(|text| parse_date(text, DateOrder::Dmy));
        iso.map(|origin| Self(Unit::Since(origin, days)))
            .ok_or_else(|| "the origin must be a date such as 1978-01-21".to_owned())
    }

    fn time(self, moment: NaiveDateTime) -> Option<f64> {
        let days_since = |origin: NaiveDateTime| (moment - origin).num_seconds() as f64 / 86_400.0;
        match self.0 {
            Unit::Since(origin, days) => Some(days_since(origin) / days),
            Unit::Years => {
                let new_year = NaiveDate::from_yo_opt(moment.year(), 1)?;
                Some(
                    f64::from(moment.year())
                        + days_since(new_year.into()) / if new_year.leap_year() { 366.0 } else { 365.0 },
                )
            }
            Unit::Unknown => None,
        }
    }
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

/// Row and column.
type At = (usize, usize);

/// Where the parts of one point are.
#[derive(Default)]
struct Cells {
    value: At,
    lower: Option<At>,
    upper: Option<At>,
    range: Option<At>,
    trials: Option<At>,
    sd: Option<At>,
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
}

struct Reader<'a> {
    sheet: &'a Sheet,
    selection: &'a Selection,
    clock: Clock,
    percent: &'a dyn Fn(&str) -> Option<Percent>,
    rows: Vec<usize>,
    source: Option<usize>,
    points: Vec<TargetRow>,
    /// The row of each point's value.
    origins: Vec<usize>,
    missing: Vec<(String, f64)>,
    /// The columns that could tell apart two points at one time. `None` if no point may be repeated.
    labels: Option<Vec<usize>>,
}

/// The points, and how many more were marked as missing. `percent` says how an output reads `12%`, if its unit tells.
pub fn read(
    sheet: &Sheet,
    selection: &Selection,
    clock: Clock,
    percent: &dyn Fn(&str) -> Option<Percent>,
) -> Result<(Vec<TargetRow>, usize)> {
    let reading = read_points(sheet, selection, clock, percent, false)?;
    Ok((reading.points, reading.missing.len()))
}

/// The same, with repeated measurements: rows at one time that no other column tells apart.
pub fn read_with_repeats(
    sheet: &Sheet,
    selection: &Selection,
    clock: Clock,
    percent: &dyn Fn(&str) -> Option<Percent>,
) -> Result<Reading> {
    read_points(sheet, selection, clock, percent, true)
}

fn read_points(
    sheet: &Sheet,
    selection: &Selection,
    clock: Clock,
    percent: &dyn Fn(&str) -> Option<Percent>,
    takes_repeats: bool,
) -> Result<Reading> {
    let rows = chosen_rows(sheet, selection)?;
    let mut reader = Reader {
        sheet,
        selection,
        clock,
        percent,
        rows,
        source: sheet.find("source")?,
        points: Vec::new(),
        origins: Vec::new(),
        missing: Vec::new(),
        labels: None,
    };
    let time = selection
        .time_column
        .as_ref()
        .map_or_else(|| sheet.find_any(TIME_COLUMNS), |name| sheet.column(name).map(Some))?;
    let years: Vec<(usize, f64)> =
        sheet.header.iter().enumerate().filter_map(|(at, title)| Some((at, year_of(title)?))).collect();
    match (time, sheet.find_any(NAME_COLUMNS)?) {
        (Some(time), Some(name)) => reader.row_per_point(time, name)?,
        (Some(time), None) => reader.column_per_series(time)?,
        (None, name) if !years.is_empty() => reader.column_per_year(&years, name)?,
        _ => refuse!(
            "{} has no column `time`, `year` or `date`, and no years across its header{}",
            sheet.name,
            did_you_mean("time", &sheet.header)
        ),
    }
    let points = reader.points;
    let has_points = |output: &String| points.iter().any(|point| key(&point.output) == key(output));
    if let Some(output) =
        selection.series.keys().chain(selection.scale.keys()).find(|output| !has_points(output))
    {
        refuse!("{} has no values for `{output}` among the chosen rows and times", sheet.name);
    }
    if points.is_empty() {
        refuse!("{} has no values among the chosen rows and times", sheet.name);
    }
    let (mut seen, mut repeats) = (HashMap::new(), 0);
    for (point, &row) in points.iter().zip(&reader.origins) {
        let identity = (key(&point.output), point.time.to_bits(), &point.source);
        if let Some((first, first_row)) = seen.insert(identity, (&point.place, row)) {
            let is_alike = |&column: &usize| {
                REPEAT_COLUMNS.contains(&key(&sheet.header[column]).as_str())
                    || sheet.text(row, column) == sheet.text(first_row, column)
            };
            if takes_repeats && reader.labels.as_ref().is_some_and(|labels| labels.iter().all(is_alike)) {
                repeats += 1;
                continue;
            }
            refuse!(
                "{}: `{}` at {} was already given in {first}; choose rows with `country` or `where`, or give each its own source",
                point.place,
                point.output,
                point.time - selection.offset
            );
        }
    }
    Ok(Reading { points, missing: reader.missing, repeats })
}

fn chosen_rows(sheet: &Sheet, selection: &Selection) -> Result<Vec<usize>> {
    let mut tests = Vec::new();
    if let Some(country) = &selection.country {
        let columns: Vec<usize> = COUNTRY_COLUMNS
            .iter()
            .filter_map(|title| sheet.find(title).transpose())
            .collect::<Result<_>>()?;
        tests.push((if columns.is_empty() { vec![sheet.column("country")?] } else { columns }, country));
    }
    for (title, wanted) in &selection.filters {
        tests.push((vec![sheet.column(title)?], wanted));
    }
    let mut rows: Vec<usize> = (0..sheet.height()).collect();
    for (columns, wanted) in tests {
        let texts = |row: usize| columns.iter().map(move |&column| sheet.text(row, column));
        let kept: Vec<usize> =
            rows.iter().copied().filter(|&row| texts(row).any(|text| key(&text) == key(wanted))).collect();
        if kept.is_empty() {
            let known: std::collections::BTreeSet<String> = rows.iter().flat_map(|&row| texts(row)).collect();
            refuse!(
                "{} has no row whose `{}` is `{wanted}`{}",
                sheet.name,
                sheet.header[columns[0]],
                did_you_mean(wanted, known)
            );
        }
        rows = kept;
    }
    Ok(rows)
}

fn suffixed(name: &str, endings: [&str; 3]) -> [String; 3] {
    endings.map(|ending| key(&format!("{name}_{ending}")))
}

/// Each name with itself, leaving out those that are another's bounds, sd or number tested.
fn own_names(names: &[String]) -> IndexMap<String, String> {
    let companions = |name: &String| [LOWER, UPPER, ["n", "sd", "sd"]].map(|endings| suffixed(name, endings));
    let taken: std::collections::HashSet<String> = names.iter().flat_map(companions).flatten().collect();
    names
        .iter()
        .filter(|name| !name.is_empty() && !taken.contains(&key(name)))
        .map(|name| (name.clone(), name.clone()))
        .collect()
}

impl Reader<'_> {
    fn time(&self, (row, column): At) -> Result<f64> {
        let (sheet, text) = (self.sheet, self.sheet.text(row, column));
        match sheet.date(&text).map_err(|cause| sheet.fault(row, column, cause))? {
            Some(date) => self.clock.time(date).ok_or_else(|| {
                sheet.fault(
                    row,
                    column,
                    "a date needs `origin`, the date of time 0, under [time] in the study",
                )
            }),
            None if text.matches(['/', '-']).count() > 1 => {
                Err(sheet.fault(row, column, format!("`{text}` is not a date with a four-digit year")))
            }
            None => sheet.finite(row, column),
        }
    }

    fn row_per_point(&mut self, time: usize, name: usize) -> Result<()> {
        let sheet = self.sheet;
        sheet.check_spelling(&LONG_COLUMNS)?;
        let (value, range, trials) = (sheet.column("value")?, sheet.find("range")?, sheet.find("n")?);
        let (lower, upper) = (
            sheet.find_any([&LOWER[..], &["min"]].concat())?,
            sheet.find_any([&UPPER[..], &["max"]].concat())?,
        );
        let sd = sheet.find("sd")?;
        let used = [Some(time), Some(name), Some(value), lower, upper, range, trials, sd];
        self.labels = Some((0..sheet.header.len()).filter(|&column| !used.contains(&Some(column))).collect());
        for row in self.rows.clone() {
            let (label, series) = (sheet.text(row, name), &self.selection.series);
            let mapped = series.iter().filter(|(_, name)| key(name) == key(&label)).map(|(output, _)| output);
            for output in mapped.chain(series.is_empty().then_some(&label)) {
                let [lower, upper, range, trials, sd] =
                    [lower, upper, range, trials, sd].map(|column| Some((row, column?)));
                self.add(
                    output,
                    self.time((row, time))?,
                    &Cells { value: (row, value), lower, upper, range, trials, sd },
                )?;
            }
        }
        Ok(())
    }

    fn column_per_series(&mut self, time: usize) -> Result<()> {
        let sheet = self.sheet;
        let is_data = |title: &&String| {
            let used = self.selection.filters.iter().map(|filter| &filter.0).chain([&sheet.header[time]]);
            !used
                .map(|used| key(used))
                .chain(COUNTRY_COLUMNS.map(key))
                .chain(["source"].iter().chain(&REPEAT_COLUMNS).map(|title| key(title)))
                .any(|used| used == key(title))
        };
        let mut own = own_names(
            &sheet
                .header
                .iter()
                .enumerate()
                .filter(|(column, _)| sheet.has_numbers(*column))
                .map(|found| found.1)
                .filter(is_data)
                .cloned()
                .collect::<Vec<_>>(),
        );
        if own.len() == 2 {
            own.retain(|title, _| key(title) != "sd");
        }
        let series = if self.selection.series.is_empty() { &own } else { &self.selection.series };
        let is_label = |&column: &usize| {
            column != time
                && (!sheet.has_numbers(column) || COUNTRY_COLUMNS.contains(&sheet.header[column].as_str()))
        };
        self.labels = Some((0..sheet.header.len()).filter(is_label).collect());
        for (output, title) in series {
            let value = sheet.column(title)?;
            let (lower, upper) =
                (sheet.find_any(suffixed(title, LOWER))?, sheet.find_any(suffixed(title, UPPER))?);
            // A lone series may have these under their plain names.
            let companion = |ending: &str| -> Result<Option<usize>> {
                let plain = if series.len() == 1 {
                    sheet.find(ending)?.filter(|&column| column != value)
                } else {
                    None
                };
                Ok(sheet.find(&format!("{title}_{ending}"))?.or(plain))
            };
            let (trials, sd) = (companion("n")?, companion("sd")?);
            for row in self.rows.clone() {
                let [lower, upper, trials, sd] =
                    [lower, upper, trials, sd].map(|column| Some((row, column?)));
                self.add(
                    output,
                    self.time((row, time))?,
                    &Cells { value: (row, value), lower, upper, trials, sd, range: None },
                )?;
            }
        }
        Ok(())
    }

    fn column_per_year(&mut self, years: &[(usize, f64)], name: Option<usize>) -> Result<()> {
        let (sheet, rows) = (self.sheet, self.rows.clone());
        let label_columns =
            || (0..sheet.header.len()).filter(|&column| year_of(&sheet.header[column]).is_none());
        let labels = |row: usize| label_columns().map(move |column| sheet.text(row, column));
        let name = name.or(label_columns().find(|&column| {
            column < years[0].0 && rows.iter().any(|&row| sheet.number(row, column).is_err())
        }));
        let own = own_names(&rows.iter().filter_map(|&row| Some(sheet.text(row, name?))).collect::<Vec<_>>());
        let labelled = |names: &[String]| {
            rows.iter()
                .copied()
                .filter(|&row| labels(row).any(|label| names.contains(&key(&label))))
                .collect::<Vec<_>>()
        };
        for (output, label) in if self.selection.series.is_empty() { &own } else { &self.selection.series } {
            let found = labelled(&[key(label)]);
            if found.is_empty() {
                let known: Vec<String> = rows.iter().flat_map(|&row| labels(row)).collect();
                refuse!("{} has no row labelled `{label}`{}", sheet.name, did_you_mean(label, known));
            }
            let bounds = [LOWER, UPPER].map(|endings| labelled(&suffixed(label, endings)).first().copied());
            for (row, &(column, year)) in
                found.iter().flat_map(|&row| years.iter().map(move |year| (row, year)))
            {
                let [lower, upper] = bounds.map(|row| Some((row?, column)));
                self.add(output, year, &Cells { value: (row, column), lower, upper, ..Cells::default() })?;
            }
        }
        Ok(())
    }

    /// Adds a point, unless it is outside the chosen times or its value is missing.
    fn add(&mut self, output: &str, time: f64, cells: &Cells) -> Result<()> {
        let (sheet, selection) = (self.sheet, self.selection);
        if selection.from.is_some_and(|from| time < from) || selection.to.is_some_and(|to| time > to) {
            return Ok(());
        }
        let scale =
            selection.scale.iter().find(|(name, _)| key(name) == key(output)).map(|(_, factor)| *factor);
        // With a factor, the output's unit no longer says what the table's is.
        let percent = (self.percent)(output).filter(|_| scale.is_none());
        let parse = |(row, column): At, text: &str| {
            sheet.parse(text, percent).map_err(|cause| sheet.fault(row, column, cause))
        };
        let number =
            |at: Option<At>| at.map_or(Ok(None), |(row, column)| sheet.number_in(row, column, percent));
        let interval = |at: At, text: &str| -> Result<[Option<f64>; 2]> {
            let ends = split_interval(text)
                .ok_or_else(|| sheet.fault(at.0, at.1, format!("`{text}` is not a range such as 776–980")))?;
            Ok([parse(at, &ends[0])?, parse(at, &ends[1])?])
        };
        let (row, text) = (cells.value.0, sheet.text(cells.value.0, cells.value.1));
        let range = cells.range.and_then(|at| Some((at, sheet.optional_text(at.0, Some(at.1))?)));
        let (value, bounds) = match (text.find(['(', '[']).filter(|&at| at > 0), range) {
            (Some(at), _) => (parse(cells.value, text[..at].trim())?, interval(cells.value, &text[at..])?),
            (None, Some((at, range))) => (number(Some(cells.value))?, interval(at, &range)?),
            (None, None) => (number(Some(cells.value))?, [number(cells.lower)?, number(cells.upper)?]),
        };
        let Some(value) = value else {
            self.missing.push((output.to_owned(), time + selection.offset));
            return Ok(());
        };
        let [mut lower, mut upper] = bounds.map(|bound| bound.filter(|bound| bound.is_finite()));
        if let Some((sd, at)) = number(cells.sd)?.zip(cells.sd) {
            if !(sd.is_finite() && sd > 0.0) {
                return Err(sheet.fault(at.0, at.1, "an sd must be above 0"));
            }
            if lower.is_none() && upper.is_none() {
                (lower, upper) = (Some(value - SDS_TO_A_BOUND * sd), Some(value + SDS_TO_A_BOUND * sd));
            }
        }
        let fault = |cause: String| Err::<(), Error>(sheet.fault(row, cells.value.1, cause));
        if !value.is_finite() {
            return fault(format!("`{text}` is not a finite number"));
        }
        if lower.is_some_and(|lower| lower > value) || upper.is_some_and(|upper| upper < value) {
            let [lower, upper] =
                [lower, upper].map(|bound| bound.map_or("none".to_owned(), |bound| bound.to_string()));
            return fault(format!(
                "{value} is not between its lower bound ({lower}) and its upper bound ({upper})"
            ));
        }
        let scaled = |number: f64| number * scale.unwrap_or(1.0);
        self.origins.push(row);
        self.points.push(TargetRow {
            place: sheet.place(row),
            output: output.to_owned(),
            time: time + selection.offset,
            value: scaled(value),
            lower: lower.map(scaled),
            upper: upper.map(scaled),
            trials: number(cells.trials)?,
            source: sheet.optional_text(row, self.source).or(selection.source.clone()).unwrap_or_default(),
        });
        Ok(())
    }
}
