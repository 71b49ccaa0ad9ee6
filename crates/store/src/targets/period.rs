//! Weeks, months and quarters, as agencies label them.

use chrono::{Datelike, Days, Month, Months, NaiveDate, Weekday};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Length {
    #[serde(skip_deserializing)]
    Day,
    Week,
    Month,
    #[serde(skip_deserializing)]
    Quarter,
    #[serde(skip_deserializing)]
    Year,
}

impl Length {
    const ALL: [Self; 5] = [Self::Day, Self::Week, Self::Month, Self::Quarter, Self::Year];

    pub(super) fn named(word: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|length| length.name() == word.trim_end_matches('s'))
    }

    pub(super) fn name(self) -> &'static str {
        ["day", "week", "month", "quarter", "year"][self as usize]
    }

    pub(super) fn days(self) -> f64 {
        [1.0, 7.0, 365.25 / 12.0, 365.25 / 4.0, 365.25][self as usize]
    }

    pub(super) fn months(self) -> Option<u32> {
        [None, None, Some(1), Some(3), Some(12)][self as usize]
    }
}

/// Under both, week 1 is the first with four of its days in the year.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Weeks {
    /// From Monday.
    #[serde(alias = "ISO")]
    Iso,
    /// From Sunday, as the United States' CDC counts them.
    #[serde(alias = "MMWR")]
    Mmwr,
}

impl Weeks {
    pub(super) fn in_words(self) -> &'static str {
        match self {
            Self::Iso => "ISO weeks, from Monday",
            Self::Mmwr => "MMWR weeks, from Sunday",
        }
    }

    fn first_day(self, year: i32) -> Option<NaiveDate> {
        let day = if self == Self::Iso { Weekday::Mon } else { Weekday::Sun };
        NaiveDate::from_ymd_opt(year, 1, 4)?.week(day).checked_first_day()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Period {
    pub start: NaiveDate,
    pub length: Length,
}

impl Period {
    /// A year's week, month or quarter, counted from 1. `None` if the year has no such.
    pub fn numbered(year: i32, number: u32, length: Length, weeks: Weeks) -> Option<Self> {
        let earlier = number.checked_sub(1)?;
        let start = match length.months() {
            Some(months) => NaiveDate::from_ymd_opt(year, earlier.checked_mul(months)? + 1, 1)?,
            None => {
                let start = weeks.first_day(year)?.checked_add_days(Days::new(7 * u64::from(earlier)))?;
                (start < weeks.first_day(year + 1)?).then_some(start)?
            }
        };
        Some(Self { start, length })
    }

    /// The first day after it.
    pub fn end(self) -> Option<NaiveDate> {
        match self.length.months() {
            Some(months) => self.start.checked_add_months(Months::new(months)),
            None => self.start.checked_add_days(Days::new(self.length.days() as u64)),
        }
    }

    pub fn year(self) -> i32 {
        // A week belongs to the year of its fourth day.
        self.start.checked_add_days(Days::new(3)).unwrap_or(self.start).year()
    }
}

/// A year and a number within it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Numbered {
    pub year: i32,
    pub number: u32,
    /// `None` for `2020-03` and `202003`, which may be weeks or months.
    pub length: Option<Length>,
}

pub(super) fn month_number(name: &str) -> Option<u32> {
    let name = if name.eq_ignore_ascii_case("sept") { "sep" } else { name };
    name.parse::<Month>().ok().map(|month| month.number_from_month())
}

/// Reads `2020-W53`, `W53 2020`, `2020m1`, `2020-Q1`, `Jan 2020`, `2020-01` and `202053`.
pub(super) fn numbered(text: &str) -> Option<Numbered> {
    if text.len() > 20 || !text.is_ascii() || text.parse::<f64>().is_ok() && text.contains(['.', 'e', 'E']) {
        return None;
    }
    let (mut numbers, mut words) = (Vec::new(), Vec::new());
    for part in text.split(['-', '/', '_', ' ', ',', '.']) {
        for run in part.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
            let list = if run[0].is_ascii_digit() { &mut numbers } else { &mut words };
            list.push(str::from_utf8(run).ok()?);
        }
    }
    let length = match &words[..] {
        [] => None,
        [word] => Some(match &word.to_lowercase()[..] {
            "w" | "wk" | "week" | "ew" => Length::Week,
            "q" => Length::Quarter,
            "m" => Length::Month,
            word => month_number(word).filter(|_| numbers.len() == 1).map(|_| Length::Month)?,
        }),
        _ => return None,
    };
    let (year, number) = match numbers[..] {
        [year] if year.len() == 4 => (year, month_number(words.first()?)?),
        [both] if both.len() == 6 && both == text => (&both[..4], both[4..].parse().ok()?),
        [year, number] | [number, year] if year.len() == 4 && number.len() <= 2 => {
            (year, number.parse().ok()?)
        }
        _ => return None,
    };
    Some(Numbered { year: year.parse().ok().filter(|year| (1500..2200).contains(year))?, number, length })
}
