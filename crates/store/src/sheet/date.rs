//! Dates as people type them.

use chrono::{Month, NaiveDate, NaiveDateTime, NaiveTime};

use super::{DateOrder, Sheet, setting, unanimous};

/// The moment that a text names, reading `03/04/2020` in the given order. The year has four digits.
pub(crate) fn parse_date(text: &str, order: DateOrder) -> Option<NaiveDateTime> {
    let (day, clock) = match text.find(':') {
        Some(colon) => text.split_at(text[..colon].rfind([' ', 'T'])?),
        None => (text, ""),
    };
    let clock = clock.trim_start_matches([' ', 'T']).trim_end_matches('Z').trim_end_matches("+00:00");
    let formats = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S %p", "%I:%M %p"];
    let clock = if clock.is_empty() {
        NaiveTime::MIN
    } else {
        formats.iter().find_map(|f| NaiveTime::parse_from_str(clock, f).ok())?
    };
    let parts: Vec<&str> = day.split(['-', '/', '.', ' ', ',']).filter(|part| !part.is_empty()).collect();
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

impl Sheet {
    /// `None` if the text is not a date. The error is the cause alone, without the place.
    pub(crate) fn date(&self, text: &str) -> Result<Option<NaiveDateTime>, String> {
        let evidence = |text| match readings(text) {
            [Some(_), None] => Some(DateOrder::Dmy),
            [None, Some(_)] => Some(DateOrder::Mdy),
            _ => None,
        };
        let [day_first, month_first] = readings(text);
        if day_first == month_first {
            return Ok(day_first);
        }
        match self
            .options
            .dates
            .or_else(|| *self.date_order.get_or_init(|| unanimous(self.texts().filter_map(evidence))))
        {
            Some(DateOrder::Dmy) => Ok(day_first),
            Some(DateOrder::Mdy) => Ok(month_first),
            None => Err(format!(
                "in `{text}`, does the day or the month come first? Please {}",
                setting("dates", "\"dmy\" or \"mdy\"")
            )),
        }
    }
}
