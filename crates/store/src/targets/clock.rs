//! The calendar against the model's time.

use chrono::{Datelike, NaiveDate, NaiveDateTime, TimeDelta};

use super::period::{Length, Period};
use crate::DateOrder;
use crate::sheet::{key, parse_date};

const SECONDS_A_DAY: f64 = 86_400.0;

/// How dates become the model's time.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// `None` if it is no unit of the calendar.
    pub(super) unit: Option<Length>,
    /// Whether the study names its unit. If not, dates are in years and numbers are left alone.
    pub(super) is_stated: bool,
    pub(super) origin: Option<NaiveDateTime>,
}

fn days_in(year: i32) -> f64 {
    if NaiveDate::from_yo_opt(year, 366).is_some() { 366.0 } else { 365.0 }
}

fn months(date: NaiveDate) -> f64 {
    f64::from(date.year() * 12) + f64::from(date.month0())
}

impl Clock {
    /// `origin` is the date of time 0. Without one, only calendar years can be told from dates.
    pub fn new(unit: &str, origin: Option<&str>) -> Result<Self, String> {
        let length = Length::named(&key(unit));
        let Some(origin) = origin else { return Ok(Self { unit: length, is_stated: true, origin: None }) };
        if length.is_none() {
            return Err(format!(
                "dates cannot be counted in `{unit}`; the unit must be year, month, week or day"
            ));
        }
        let date = parse_date(origin, DateOrder::Dmy).filter(|_| origin.find('-') == Some(4));
        let date = date.ok_or("the origin must be a date such as 1978-01-21")?;
        Ok(Self { unit: length, is_stated: true, origin: Some(date) })
    }

    /// For a study that may not name its unit.
    #[doc(hidden)]
    pub fn of_study(unit: Option<&str>, origin: Option<&str>) -> Result<Self, String> {
        Ok(Self { is_stated: unit.is_some(), ..Self::new(unit.unwrap_or("year"), origin)? })
    }

    pub(super) fn time(self, moment: NaiveDateTime) -> Option<f64> {
        let days_since = |origin: NaiveDateTime| (moment - origin).num_seconds() as f64 / SECONDS_A_DAY;
        match (self.unit?, self.origin) {
            (unit, Some(origin)) => Some(days_since(origin) / unit.days()),
            (Length::Year, None) => {
                let new_year = NaiveDate::from_yo_opt(moment.year(), 1)?;
                Some(f64::from(moment.year()) + days_since(new_year.into()) / days_in(moment.year()))
            }
            _ => None,
        }
    }

    /// The start and end of a period. In a study in months or years, all months are as long.
    pub(super) fn stretch(self, period: Period) -> Option<[f64; 2]> {
        let ends = [period.start, period.end()?];
        let origin = self.origin.map(|origin| origin.date());
        if let (Some(unit), Some(_)) = (self.unit?.months(), period.length.months())
            && origin.map_or(self.unit == Some(Length::Year), |origin| origin.day() == 1)
        {
            return Some(ends.map(|end| (months(end) - origin.map_or(0.0, months)) / f64::from(unit)));
        }
        Some([self.time(ends[0].into())?, self.time(ends[1].into())?])
    }

    /// `None` unless the study names a unit of the calendar.
    #[doc(hidden)]
    pub fn years_in_a_unit(self) -> Option<f64> {
        Some(self.unit.filter(|_| self.is_stated)?.days() / Length::Year.days())
    }

    /// The time of a date such as 2020-03-14.
    #[doc(hidden)]
    pub fn time_of(self, date: &str) -> Option<f64> {
        self.time(parse_date(date, DateOrder::Dmy).filter(|_| date.find('-') == Some(4))?)
    }

    /// The nearest date to a time, if the study has an origin and counts days or weeks.
    #[doc(hidden)]
    pub fn date(self, time: f64) -> Option<String> {
        let seconds =
            (time * self.unit.filter(|unit| unit.months().is_none())?.days() + 0.5) * SECONDS_A_DAY - 1.0;
        let moment = self.origin?.checked_add_signed(TimeDelta::try_seconds(seconds as i64)?)?;
        Some(moment.date().to_string())
    }
}
