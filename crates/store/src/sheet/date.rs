//! Dates as people type them.

use chrono::{Month, NaiveDate, NaiveDateTime, NaiveTime};

use super::{DateOrder, Sheet, setting, unanimous};

/// The moment that a text names, reading `03/04/2020` in the given order. The year has four digits.
pub(crate) fn parse_date(text: &str, order: DateOrder) -> Option<NaiveDateTime> {
    let (day, clock) = match text.find(':') {
        Some(colon) => text.split_at(text[..colon].rfind([' ', 'T'])?),
        None => (text, ""),
    };
    // An offset from UTC is dropped, which leaves the date and time of the place itself.
    let clock = clock.split(['+', '-', 'Z']).next()?.trim_end_matches("UTC").trim_matches([' ', 'T']);
    let formats = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];
    let clock = if clock.is_empty() {
        NaiveTime::MIN
    } else {
        formats.iter().find_map(|f| NaiveTime::parse_from_str(clock, f).ok())?
    };
    let mut parts: Vec<&str> = day.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
    // Stata writes 22jan1978.
    if let [joined] = parts[..] {
        let (first, last) =
            (joined.find(char::is_alphabetic)?, joined.rfind(|c: char| c.is_ascii_alphabetic())?);
        parts = vec![&joined[..first], joined.get(first..=last)?, &joined[last + 1..]];
    }
    let named = |part: &str| part.parse::<Month>().ok().map(|month| month.number_from_month());
    let [year, month, day] = match parts[..] {
        [year, month, day] if year.len() == 4 && named(year).is_none() => [year, month, day],
        [_, _, year] if year.len() != 4 => return None,
        [month, day, year] if named(month).is_some() || (order == DateOrder::Mdy && named(day).is_none()) => {
            [year, month, day]
        }
        [day, month, year] => [year, month, day],
        _ => return None,
    };
    let date =
        NaiveDate::from_ymd_opt(year.parse().ok()?, named(month).or(month.parse().ok())?, day.parse().ok()?)?;
    Some(date.and_time(clock))
}

fn readings(text: &str) -> [Option<NaiveDateTime>; 2] {
    [DateOrder::Dmy, DateOrder::Mdy].map(|order| parse_date(text, order))
}

/// A title as a date with a four-digit year: R's `X` goes, and `2/27/20` is in 2020.
fn in_full(title: &str) -> String {
    let title = title.strip_prefix('X').unwrap_or(title);
    match title.split(['/', '.']).collect::<Vec<_>>()[..] {
        [first, second, year] if first.len() <= 2 && year.len() == 2 => {
            format!("{first}/{second}/{}{year}", if year < "69" { 20 } else { 19 })
        }
        _ => title.to_owned(),
    }
}

pub(super) fn is_date_title(title: &str) -> bool {
    title.len() < 40 && readings(&in_full(title)) != [None; 2]
}

impl Sheet {
    /// The date that a column's title names. The error is the cause alone.
    pub(crate) fn header_date(&self, column: usize) -> Result<Option<NaiveDateTime>, String> {
        self.date(&in_full(&self.header[column]))
    }

    /// `None` if the text is not a date. The error is the cause alone, without the place.
    pub(crate) fn date(&self, text: &str) -> Result<Option<NaiveDateTime>, String> {
        let evidence = |text: &str| match readings(text) {
            [Some(_), None] => Some(DateOrder::Dmy),
            [None, Some(_)] => Some(DateOrder::Mdy),
            _ => None,
        };
        let [day_first, month_first] = readings(text);
        if day_first == month_first {
            return Ok(day_first);
        }
        let in_header = self.header.iter().filter_map(|title| evidence(&in_full(title)));
        let shown = || unanimous(self.texts().filter_map(evidence).chain(in_header));
        match self.options.dates.or_else(|| *self.date_order.get_or_init(shown)) {
            Some(DateOrder::Dmy) => Ok(day_first),
            Some(DateOrder::Mdy) => Ok(month_first),
            None => Err(format!(
                "in `{text}`, does the day or the month come first? Please {}",
                setting("dates", "\"dmy\" or \"mdy\"")
            )),
        }
    }
}
