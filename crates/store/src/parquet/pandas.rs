//! What pandas keeps of a data frame in a file's metadata: its index, and its periods.

use serde_json::Value;

use super::read::Columns;
use crate::Column;

pub(super) fn restore(columns: &mut Columns, json: &str, rows: usize) {
    let about: Value = serde_json::from_str(json).unwrap_or_default();
    let list = |key: &str| about[key].as_array().into_iter().flatten();

    for column in list("columns") {
        let frequency = column["numpy_type"].as_str().and_then(|kind| kind.strip_prefix("period["));
        if let Some((frequency, name)) = frequency.zip(column["field_name"].as_str())
            && let Some(stored) = columns.get_mut(name)
        {
            *stored = periods(stored.as_ref().ok(), frequency.trim_end_matches(']')).ok_or("period".into());
        }
    }

    for index in list("index_columns") {
        if let Some(stored) = index.as_str().filter(|name| name.starts_with("__index_level_")) {
            // An index with no name holds the numbers of the rows, or else their dates or labels.
            if let Some(Ok(Column::Text(labels))) = columns.shift_remove(stored) {
                let is_dated = labels.iter().all(|label| label.get(4..5) == Some("-"));
                let name = if is_dated && !columns.contains_key("date") { "date" } else { "" };
                columns.shift_insert(0, name.into(), Ok(Column::Text(labels)));
            }
        } else if let Some((name, numbers)) =
            range(index, rows).filter(|(name, _)| !columns.contains_key(*name))
        {
            columns.shift_insert(0, name.into(), Ok(Column::Integer(numbers)));
        }
    }
}

/// A named index of evenly spaced numbers, which is not stored as a column.
fn range(index: &Value, rows: usize) -> Option<(&str, Vec<i64>)> {
    let [start, stop, step] = ["start", "stop", "step"].map(|key| index[key].as_i64());
    let (start, stop, step) = (start?, stop?, step?);
    let numbers: Vec<i64> =
        (0..=rows as i64).map(|row| start.checked_add(step.checked_mul(row)?)).collect::<Option<_>>()?;
    // A library that drops rows may leave the metadata as it was.
    let inside =
        numbers.iter().take_while(|&&number| if step > 0 { number < stop } else { number > stop }).count();
    (inside == rows).then_some((index["name"].as_str()?, numbers[..rows].to_vec()))
}

/// Periods are stored as their number since 1970.
fn periods(stored: Option<&Column>, frequency: &str) -> Option<Column> {
    let Column::Integer(numbers) = stored? else { return None };
    let day = |days: i64| Some(chrono::DateTime::from_timestamp(days.checked_mul(86_400)?, 0)?.date_naive());
    let label = |&number: &i64| match frequency {
        "D" => Some(day(number)?.to_string()),
        "W-SUN" => Some(day(number.checked_mul(7)?.checked_sub(10)?)?.format("%G-W%V").to_string()),
        "M" => Some(format!("{}-M{:02}", 1970 + number.div_euclid(12), 1 + number.rem_euclid(12))),
        "Q-DEC" => Some(format!("{}-Q{}", 1970 + number.div_euclid(4), 1 + number.rem_euclid(4))),
        "Y-DEC" | "A-DEC" => Some(number.checked_add(1970)?.to_string()),
        _ => None,
    };
    numbers.iter().map(label).collect::<Option<_>>().map(Column::Text)
}
