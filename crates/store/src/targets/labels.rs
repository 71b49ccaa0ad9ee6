//! Which columns give a row's time, and what each row's label is.

use chrono::NaiveDate;

use super::period::{Length, Numbered, month_number, numbered};
use super::timeline::{
    Label, MONTH_COLUMNS, Timeline, WEEK_COLUMNS, When, YEAR_COLUMNS, is_calendar, length_in,
};
use super::{Choices, Clock};
use crate::sheet::{key, year_of};
use crate::{Note, Result, Sheet};

/// The columns that give a row's time.
pub(super) struct TimeColumns {
    pub main: usize,
    /// Those that count the larger units: the year, or the year and the month.
    pub larger: Vec<usize>,
}

/// Whether these weeks or months are the last of one year and the first of the next.
fn is_new_year([earlier, later]: [u32; 2]) -> bool {
    later == 1 && [12, 52, 53].contains(&earlier)
}

/// The column of years: one that is named so, or else one such as `Current MMWR Year` that holds them.
fn year_column(sheet: &Sheet, rows: &[usize]) -> Result<Option<usize>> {
    let holds_years = |&column: &usize| {
        let title = key(&sheet.header[column]);
        ["year", "yr"].contains(&title.rsplit('_').next().unwrap_or_default())
            && rows.iter().all(|&row| year_of(&sheet.text(row, column)).is_some())
    };
    Ok(sheet.find_any(YEAR_COLUMNS)?.or((0..sheet.header.len()).find(holds_years)))
}

impl TimeColumns {
    pub fn find(sheet: &Sheet, named: Option<&str>, rows: &[usize]) -> Result<Option<Self>> {
        let (year, month) = (year_column(sheet, rows)?, sheet.find("month")?);
        let within_year = |column: usize| -> Option<Vec<usize>> {
            let (larger, most) = match length_in(&sheet.header[column])? {
                Length::Quarter => (vec![year?], 4),
                Length::Month => (vec![year?], 12),
                Length::Week => (vec![year?], 53),
                Length::Day if month.is_none() && named.is_none() => (vec![year?], 366),
                Length::Day => (vec![year?, month?], 31),
                Length::Year => return None,
            };
            // The weeks of a trial count on past the end of a year.
            let numbers = || rows.iter().filter_map(|&row| part(&sheet.text(row, column)));
            numbers().max().is_some_and(|largest| largest <= most).then_some(larger)
        };
        let with = |main: usize| Ok(Some(Self { main, larger: within_year(main).unwrap_or_default() }));

        if let Some(main) = named.map_or_else(|| sheet.find("time"), |name| sheet.column(name).map(Some))? {
            return with(main);
        }
        // Beside a year, the finest column that tells its rows apart.
        let (date, day, quarter) = (sheet.find("date")?, sheet.find("day")?, sheet.find("quarter")?);
        let finer = [date, day, sheet.find_any(WEEK_COLUMNS)?, sheet.find_any(MONTH_COLUMNS)?, quarter];
        let distinct = |column: usize| {
            rows.iter().map(|&row| sheet.text(row, column)).collect::<std::collections::HashSet<_>>().len()
        };
        for main in finer.into_iter().flatten() {
            let is_dated =
                || rows.iter().all(|&row| !matches!(label(sheet, row, main), Ok(Label::Number(_)) | Err(_)));
            let refines = |year| {
                (within_year(main).is_some() && distinct(main) > 1)
                    || (is_dated() && distinct(main) > distinct(year))
            };
            if year.is_none_or(refines) {
                return with(main);
            }
        }
        sheet.find_any(YEAR_COLUMNS)?.map_or(Ok(None), with)
    }

    /// Days that start again in each month or week would be put out of order if they were read alone.
    fn check_order(&self, sheet: &Sheet, rows: &[usize], labels: &[Label]) -> Result<()> {
        let Some(own) = length_in(&sheet.header[self.main]) else { return Ok(()) };
        let is_larger = |title: &String| {
            is_calendar(title) && length_in(title).is_some_and(|other| other.days() > own.days())
        };
        for column in (0..sheet.header.len()).filter(|&at| !self.contains(at) && is_larger(&sheet.header[at]))
        {
            let mut counts = Vec::new();
            for (&row, label) in rows.iter().zip(labels) {
                if let (Label::Number(number), Some(larger)) = (label, part(&sheet.text(row, column))) {
                    counts.push((*number, larger, row));
                }
            }
            let new_year = counts.windows(2).find(|pair| {
                is_new_year([pair[0].1, pair[1].1]) && pair[1].0 < pair[0].0 && pair[0].0 <= 31.0
            });
            let at_new_year = new_year.map(|pair| pair[1].2);
            counts.sort_by(|a, b| a.0.total_cmp(&b.0).then(b.1.cmp(&a.1)));
            let goes_back =
                counts.windows(2).find(|pair| pair[1].1 < pair[0].1 && !is_new_year([pair[0].1, pair[1].1]));
            if let Some(row) = at_new_year.or(goes_back.map(|pair| pair[0].2)) {
                let cause = format!(
                    "these start again within `{}`; give whole dates, or count on from the first",
                    sheet.header[column]
                );
                return Err(sheet.fault(row, self.main, cause));
            }
        }
        Ok(())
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
            [year] if length_in(&sheet.header[self.main]) == Some(Length::Day) => {
                NaiveDate::from_yo_opt(whole(year)? as i32, whole(self.main)?)
                    .map(|date| Label::Date(date.into()))
                    .ok_or_else(|| sheet.fault(row, self.main, "the year has no such day"))
            }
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
        self.check_order(sheet, rows, &labels)?;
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
