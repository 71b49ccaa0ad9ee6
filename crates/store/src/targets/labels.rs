//! Which columns give a row's time, and what each row's label is.

use chrono::NaiveDate;

use super::period::{Length, Numbered, month_number, numbered};
use super::timeline::{Label, MONTH_COLUMNS, Timeline, WEEK_COLUMNS, When, YEAR_COLUMNS, length_in};
use super::{Choices, Clock};
use crate::sheet::key;
use crate::{Note, Result, Sheet};

/// The columns that give a row's time.
pub(super) struct TimeColumns {
    pub main: usize,
    /// Those that count the larger units: the year, or the year and the month.
    pub larger: Vec<usize>,
}

impl TimeColumns {
    pub fn find(sheet: &Sheet, named: Option<&str>, rows: &[usize]) -> Result<Option<Self>> {
        let year = sheet.find_any(YEAR_COLUMNS)?;
        let within_year = |column: usize| -> Result<Option<Vec<usize>>> {
            let (larger, most) = match length_in(&sheet.header[column]) {
                Some(Length::Week) => (vec![year], 53),
                Some(Length::Month) => (vec![year], 12),
                Some(Length::Day) => (vec![year, sheet.find("month")?], 31),
                _ => return Ok(None),
            };
            let fits = |&row: &usize| part(&sheet.text(row, column)).is_some_and(|number| number <= most);
            Ok(larger
                .into_iter()
                .collect::<Option<_>>()
                .filter(|_| rows.iter().any(fits) && !counts_on(sheet, column, rows, most)))
        };
        let with = |main: usize| Ok(Some(Self { main, larger: within_year(main)?.unwrap_or_default() }));

        if let Some(main) = named.map_or_else(|| sheet.find("time"), |name| sheet.column(name).map(Some))? {
            return with(main);
        }
        // Beside a year, the finest column that tells its rows apart.
        let (date, day) = (sheet.find("date")?, sheet.find("day")?);
        let finer = [date, day, sheet.find_any(WEEK_COLUMNS)?, sheet.find_any(MONTH_COLUMNS)?];
        let distinct = |column: usize| {
            rows.iter().map(|&row| sheet.text(row, column)).collect::<std::collections::HashSet<_>>().len()
        };
        for main in finer.into_iter().flatten() {
            let is_dated =
                || rows.iter().all(|&row| !matches!(label(sheet, row, main), Ok(Label::Number(_)) | Err(_)));
            let refines = |year| {
                within_year(main).map(|larger| {
                    (larger.is_some() && distinct(main) > 1)
                        || (is_dated() && distinct(main) > distinct(year))
                })
            };
            if year.map_or(Ok(true), refines)? {
                return with(main);
            }
        }
        year.map_or(Ok(None), with)
    }

    pub fn contains(&self, column: usize) -> bool {
        self.main == column || self.larger.contains(&column)
    }

    fn label(&self, sheet: &Sheet, row: usize) -> Result<Label> {
        let whole = |column: usize| {
            let text = sheet.text(row, column);
            part(&text).ok_or_else(|| {
                sheet.fault(row, column, format!("`{text}` is not a year, month, week or day"))
            })
        };
        match self.larger[..] {
            [year] => {
                let length = length_in(&sheet.header[self.main]);
                Ok(Label::Numbered(Numbered { year: whole(year)? as i32, number: whole(self.main)?, length }))
            }
            [year, month] => NaiveDate::from_ymd_opt(whole(year)? as i32, whole(month)?, whole(self.main)?)
                .map(|date| Label::Date(date.into()))
                .ok_or_else(|| sheet.fault(row, self.main, "the month has no such day")),
            _ => label(sheet, row, self.main),
        }
    }

    /// The time of each of these rows.
    pub fn read(
        &self,
        sheet: &Sheet,
        rows: &[usize],
        choices: &Choices,
        mut clock: Clock,
        notes: &mut Vec<Note>,
    ) -> Result<Vec<When>> {
        let labels = rows.iter().map(|&row| self.label(sheet, row)).collect::<Result<Vec<_>>>()?;
        let title = &sheet.header[self.main];
        let mut timeline =
            Timeline::new(format!("{}, column `{title}`", sheet.name), title, choices, clock, notes);
        if self.larger.len() == 1 && clock.origin.is_none() {
            // With nothing else to go by, these count on from the first year, as a column of them alone would.
            if !clock.is_stated && choices.names_time {
                clock.unit = length_in(title);
            }
            timeline.counts_from_first_year = clock.unit != Some(Length::Year);
            timeline.clock = clock;
        }
        timeline.place(&labels).map_err(|(at, cause)| sheet.fault(rows[at], self.main, cause))
    }
}

/// A week, month or day within its year: `7`, `W07` or `July`.
fn part(text: &str) -> Option<u32> {
    let digits = text.trim_start_matches(|c: char| c.is_alphabetic() || c == ' ');
    digits.strip_suffix(".0").unwrap_or(digits).parse().ok().or_else(|| month_number(text))
}

/// Whether a column goes on past the end of a year or month, as the weeks of a trial do.
fn counts_on(sheet: &Sheet, column: usize, rows: &[usize], most: u32) -> bool {
    rows.iter().filter_map(|&row| part(&sheet.text(row, column))).any(|number| number > most)
}

fn label(sheet: &Sheet, row: usize, column: usize) -> Result<Label> {
    let (text, title) = (sheet.text(row, column), key(&sheet.header[column]));
    let fault = |cause: String| sheet.fault(row, column, cause);
    if let Some(date) = sheet.date(&text).map_err(fault)? {
        return Ok(Label::Date(date));
    }
    if title.contains("date")
        && text.len() == 8
        && let Ok(date) = NaiveDate::parse_from_str(&text, "%Y%m%d")
    {
        return Ok(Label::Date(date.into()));
    }
    // In a column of plain times or days, 202003 is a number.
    let is_count = text.parse::<f64>().is_ok() && ["time", "t", "day"].contains(&&title[..]);
    match numbered(&text) {
        Some(found) if !is_count => Ok(Label::Numbered(found)),
        _ if text.matches(['/', '-']).count() > 1 => {
            Err(fault(format!("`{text}` is not a date with a four-digit year")))
        }
        _ => sheet.finite(row, column).map(Label::Number),
    }
}

/// The times in a column of a table that a model reads. A value holds from the start of its period.
pub fn times_in(sheet: &Sheet, column: usize, clock: Clock, notes: &mut Vec<Note>) -> Result<Vec<f64>> {
    let rows: Vec<usize> = (0..sheet.height()).collect();
    let is_year = YEAR_COLUMNS.contains(&&key(&sheet.header[column])[..]);
    let named = Some(&sheet.header[column][..]).filter(|_| !is_year);
    let columns =
        TimeColumns::find(sheet, named, &rows)?.unwrap_or(TimeColumns { main: column, larger: Vec::new() });
    let choices = Choices { names_time: !is_year, calendar_from_start: true, ..Choices::default() };
    Ok(columns.read(sheet, &rows, &choices, clock, notes)?.iter().map(|when| when.time).collect())
}
