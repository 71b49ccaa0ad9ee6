//! A table's times, however they are labelled, as the model's.
//!
//! The labels are read all together, since one alone may not say whether it is a week or a month.

use chrono::{Datelike, Days, NaiveDate, NaiveDateTime, NaiveTime};

use super::period::{Length, Numbered, Period, Weeks};
use super::{Choices, Clock, Place};
use crate::Note;
use crate::sheet::key;

pub(super) const WEEK_COLUMNS: [&str; 9] = [
    "week",
    "iso_week",
    "isoweek",
    "mmwr_week",
    "epi_week",
    "epiweek",
    "week_number",
    "year_week",
    "yearweek",
];
pub(super) const MONTH_COLUMNS: [&str; 4] = ["month", "year_month", "yearmonth", "period"];
pub(super) const YEAR_COLUMNS: [&str; 6] =
    ["year", "iso_year", "isoyear", "mmwr_year", "epi_year", "epiyear"];
/// A number from here up, in a column of years, is a year of the calendar.
const FIRST_YEAR: f64 = 1000.0;

/// A label, as far as it can be understood alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Label {
    Number(f64),
    Date(NaiveDateTime),
    Numbered(Numbered),
}

/// A point's place in the model's time, before any offset.
#[derive(Clone, Copy, Debug)]
pub(super) struct When {
    pub time: f64,
    /// The time that its label names, by which `from` and `to` choose: a period's start, or a number itself.
    pub named: f64,
    /// The period that the value is for.
    pub stretch: Option<[f64; 2]>,
    pub is_at_start_by_default: bool,
}

/// The position of the label at fault, and the cause.
pub(super) type Fault = (usize, String);

pub(super) fn length_in(title: &str) -> Option<Length> {
    let title = key(title);
    let mut words = title.split(|c: char| !c.is_alphabetic()).rev();
    let is_week = WEEK_COLUMNS.contains(&&title[..]).then_some(Length::Week);
    is_week.or((title == "yearmonth").then_some(Length::Month)).or_else(|| words.find_map(Length::named))
}

/// Whether a column says when a row is, and so is no series.
pub(super) fn is_calendar(title: &str) -> bool {
    [&WEEK_COLUMNS[..], &MONTH_COLUMNS, &YEAR_COLUMNS, &["date", "day", "quarter"]]
        .concat()
        .contains(&&key(title)[..])
}

/// Puts labels on the model's clock, and says once what it assumed.
pub(super) struct Timeline<'a> {
    /// Where the labels are, for notes.
    place: String,
    title: &'a str,
    choices: &'a Choices,
    pub clock: Clock,
    /// Whether time 0 is the start of the first year among the labels.
    pub counts_from_first_year: bool,
    notes: &'a mut Vec<Note>,
}

impl<'a> Timeline<'a> {
    pub fn new(
        place: String,
        title: &'a str,
        choices: &'a Choices,
        clock: Clock,
        notes: &'a mut Vec<Note>,
    ) -> Self {
        Self { place, title, choices, clock, counts_from_first_year: false, notes }
    }

    fn note(&mut self, text: String) {
        let note = Note { warning: false, text: format!("{}: {text}", self.place) };
        if !self.notes.contains(&note) {
            self.notes.push(note);
        }
    }

    pub fn place(&mut self, labels: &[Label]) -> Result<Vec<When>, Fault> {
        let numbered = |(at, label): (usize, &Label)| {
            if let Label::Numbered(own) = label { Some((at, *own)) } else { None }
        };
        let numbered: Vec<(usize, Numbered)> = labels.iter().enumerate().filter_map(numbered).collect();
        let mut periods = self.periods(&numbered)?.into_iter();
        self.check_new_year(labels)?;
        self.note_time_of_day(labels);

        let mut times = Vec::new();
        for (at, label) in labels.iter().enumerate() {
            let when = match *label {
                Label::Number(number) => self.of_number(number),
                Label::Date(moment) => self.of_date(moment),
                Label::Numbered(_) => {
                    periods.next().map_or(Err(String::new()), |period| self.of_period(period))
                }
            };
            times.push(when.map_err(|cause| (at, cause))?);
        }
        if self.choices.weeks.is_some() && numbered.is_empty() {
            self.note("these are not weeks of the calendar, so `weeks` has no effect".into());
        }
        Ok(times)
    }

    /// Whether `2020-03` and `202003` are weeks or months.
    fn unsaid_length(&self, all: &[(usize, Numbered)]) -> Result<Length, String> {
        let titled = length_in(self.title).filter(|length| matches!(length, Length::Week | Length::Month));
        if let Some(length) = self.choices.period.or(titled) {
            return Ok(length);
        }
        if all.iter().all(|(_, own)| own.number as i32 == (own.year + 1) % 100) {
            return Err("this looks like a season of two years; give one year, and an `offset`".into());
        }
        if all.iter().any(|(_, own)| own.number > 12) {
            return Ok(Length::Week);
        }
        let turns_at_twelve =
            all.windows(2).any(|pair| pair[0].1.number == 12 && pair[1].1.year == pair[0].1.year + 1);
        if turns_at_twelve || !self.title.to_lowercase().contains("epi") {
            return Ok(Length::Month);
        }
        Err("these may be weeks or months; set `period` to \"week\" or \"month\"".into())
    }

    fn periods(&mut self, all: &[(usize, Numbered)]) -> Result<Vec<Period>, Fault> {
        let Some(&(first, _)) = all.first() else { return Ok(Vec::new()) };
        let mut unsaid = Length::Month;
        if all.iter().any(|(_, own)| own.length.is_none()) {
            unsaid = self.unsaid_length(all).map_err(|cause| (first, cause))?;
            if self.choices.period.is_none() && length_in(self.title) != Some(unsaid) {
                self.note(format!(
                    "these are read as {}s; `period` can say \"week\" or \"month\"",
                    unsaid.name()
                ));
            }
        }
        let under = |weeks: Weeks| -> Result<Vec<Period>, Fault> {
            let period = |&(at, Numbered { year, number, length }): &(usize, Numbered)| {
                let length = length.unwrap_or(unsaid);
                let counted =
                    if length == Length::Week { format!(" in {}", weeks.in_words()) } else { String::new() };
                let lack = || (at, format!("{year} has no {} {number}{counted}", length.name()));
                Period::numbered(year, number, length, weeks).ok_or_else(lack)
            };
            all.iter().map(period).collect()
        };

        let is_mmwr = self.title.to_lowercase().contains("mmwr")
            || under(Weeks::Iso).is_err() && under(Weeks::Mmwr).is_ok();
        let weeks = self.choices.weeks.unwrap_or(if is_mmwr { Weeks::Mmwr } else { Weeks::Iso });
        let periods = under(weeks)?;
        if self.choices.weeks.is_none() && periods.iter().any(|period| period.length == Length::Week) {
            self.note(format!(
                "these are taken to be {}; `weeks` can say \"iso\" or \"mmwr\"",
                weeks.in_words()
            ));
        }
        if self.counts_from_first_year {
            let year = periods.iter().map(|period| period.year()).min().unwrap_or_default();
            let start = Period::numbered(year, 1, periods[0].length, weeks).map(|period| period.start);
            self.clock.origin = start.map(Into::into);
            self.note(format!(
                "with no `origin` under [time], time 0 is the start of {} 1 of {year}",
                periods[0].length.name()
            ));
        }
        Ok(periods)
    }

    /// Weeks 51, 52, 1, 2 with no year would be put out of order.
    fn check_new_year(&self, labels: &[Label]) -> Result<(), Fault> {
        let (length, last) = match length_in(self.title) {
            Some(Length::Week) => ("week", 52.0..=53.0),
            Some(Length::Month) => ("month", 12.0..=12.0),
            _ => return Ok(()),
        };
        let wraps = |labels: &[Label]| {
            let first = labels.iter().position(|label| *label == Label::Number(1.0))?;
            let Label::Number(before) = labels[first.checked_sub(1)?] else { return None };
            (last.contains(&before) && !labels[..first].contains(&Label::Number(2.0)))
                .then_some((first, before))
        };
        let counts_on =
            labels.iter().any(|label| matches!(label, Label::Number(number) if number > last.end()));
        let backwards: Vec<Label> = labels.iter().rev().copied().collect();
        let newest_first = wraps(&backwards)
            .filter(|_| labels.len() > 2)
            .map(|(at, before)| (labels.len() - 1 - at, before));
        match wraps(labels).or(newest_first).filter(|_| !counts_on) {
            Some((at, before)) => {
                Err((at, format!("{length} 1 follows {length} {before}, so the table needs a column `year`")))
            }
            None => Ok(()),
        }
    }

    /// Midnights in another time zone show as one odd hour on every date.
    fn note_time_of_day(&mut self, labels: &[Label]) {
        let hour = |label: &Label| if let Label::Date(moment) = label { Some(moment.time()) } else { None };
        let hours: Vec<NaiveTime> = labels.iter().filter_map(hour).collect();
        if hours.len() > 1 && !hours.contains(&NaiveTime::MIN) {
            self.note(format!(
                "the dates have a time of day, such as {}, which is kept; if that comes from a time zone, save plain dates",
                hours[0]
            ));
        }
    }

    fn needs_origin(start: NaiveDate) -> String {
        format!(
            "a date needs `origin`, the date of time 0, under [time] in the study; this one starts on {start}"
        )
    }

    /// `usual` is where such a label goes unless the study says.
    fn within(&self, stretch: [f64; 2], usual: Place) -> When {
        let at = |place| match place {
            Place::Start => stretch[0],
            Place::Middle => stretch[0].midpoint(stretch[1]),
            Place::End => stretch[1],
        };
        let is_instant = usual == Place::Start && self.choices.place.is_none();
        When {
            time: at(self.choices.place.unwrap_or(usual)),
            named: stretch[0],
            stretch: Some(stretch).filter(|_| !is_instant),
            is_at_start_by_default: is_instant,
        }
    }

    fn of_period(&mut self, period: Period) -> Result<When, String> {
        let stretch = self.clock.stretch(period).ok_or_else(|| Self::needs_origin(period.start))?;
        if self.choices.calendar_from_start || period.length == Length::Year {
            return Ok(self.within(stretch, Place::Start));
        }
        if self.choices.place.is_none() {
            self.note(format!(
                "each value is placed at the end of its {}; `place` can move it",
                period.length.name()
            ));
        }
        Ok(self.within(stretch, Place::End))
    }

    fn of_date(&mut self, moment: NaiveDateTime) -> Result<When, String> {
        // A column of weeks or months may give each by its first day.
        let length = length_in(self.title).filter(|_| self.choices.place.is_some()).unwrap_or(Length::Day);
        let length = self.choices.period.unwrap_or(length);
        let day = Period { start: moment.date(), length };
        if self.choices.period.is_some() {
            let is_last_day = key(self.title)
                .split('_')
                .any(|word| ["end", "ending", "ended", "weekending"].contains(&word));
            if length == Length::Week {
                let which = if is_last_day { "last" } else { "first" };
                self.note(format!("each date is taken to be the {which} day of its week"));
            }
            let earlier = if length == Length::Month { moment.day0() } else { 6 * u32::from(is_last_day) };
            return self.of_period(Period { start: day.start - Days::new(earlier.into()), length });
        }
        let time = self.clock.time(moment).ok_or_else(|| Self::needs_origin(day.start))?;
        let [start, end] = self.clock.stretch(day).unwrap_or([time; 2]);
        Ok(self.within([time, time + (end - start)], Place::Start))
    }

    fn of_number(&mut self, number: f64) -> Result<When, String> {
        let own =
            Length::named(&key(self.title)).or(length_in(self.title).filter(|_| is_calendar(self.title)));
        let unit = self.clock.unit.filter(|_| self.clock.is_stated);
        if own == Some(Length::Year) && number >= FIRST_YEAR {
            let is_from_origin =
                self.clock.origin.is_some() && self.choices.run_ends.is_some_and(|end| end < FIRST_YEAR);
            let is_converted =
                (is_from_origin || unit.is_some_and(|unit| unit != Length::Year)) && number.fract() == 0.0;
            return match NaiveDate::from_yo_opt(number as i32, 1).filter(|_| is_converted) {
                Some(start) => self.of_period(Period { start, length: Length::Year }),
                None => Ok(self.within([number, number + 1.0], Place::Start)),
            };
        }

        let (mut time, mut length) = (number, 1.0);
        match own.zip(unit) {
            Some((own, unit)) if own != unit => {
                (time, length) = (number * own.days() / unit.days(), own.days() / unit.days());
                let (own, unit) = (own.name(), unit.name());
                self.note(format!(
                    "{own}s are converted to {unit}s, so {own} 1 ends at time {}",
                    crate::significant(length, 3)
                ));
            }
            None if matches!(own, Some(Length::Week | Length::Month)) => {
                self.note("these are taken as the model's own times; a `unit` of day, week, month or year under [time] would convert them".into());
            }
            _ => {}
        }
        // A number may be a moment as well as a period, so it has a stretch only if the study says so.
        let when = self.within([time - length, time], Place::End);
        Ok(When { named: time, stretch: when.stretch.filter(|_| self.choices.place.is_some()), ..when })
    }
}
