//! Columns of numbers from anybody's table.

use epical_store::{Result, Sheet, refuse};
use indexmap::IndexMap;
use rayon::prelude::*;

/// Columns that number or mark the rows.
const LABELS: [&str; 5] = ["", "draw", "status", "unnamed: 0", "__index_level_0__"];

pub(super) struct Numbers {
    pub columns: Vec<usize>,
    /// The titles of those that hold no numbers.
    pub skipped: Vec<String>,
}

impl Numbers {
    /// Every column that is not `taken`, and does not just number or mark the rows.
    pub fn besides(sheet: &Sheet, taken: &[usize]) -> Self {
        let mut found = Self { columns: Vec::new(), skipped: Vec::new() };
        for (column, title) in sheet.header.iter().enumerate() {
            if taken.contains(&column) || LABELS.contains(&&title.to_lowercase()[..]) {
                continue;
            }
            if sheet.has_numbers(column) {
                found.columns.push(column)
            } else {
                found.skipped.push(title.clone())
            }
        }
        found
    }
}

/// Whether each row has failed, if a column `status` tells. One in which nothing is `ok` means something else.
pub(super) fn failed_rows(sheet: &Sheet) -> Result<Option<Vec<bool>>> {
    let Some(status) = sheet.find("status")? else { return Ok(None) };
    let failed: Vec<bool> =
        (0..sheet.height()).map(|row| !sheet.text(row, status).eq_ignore_ascii_case("ok")).collect();
    Ok(failed.contains(&false).then_some(failed))
}

/// Some rows of some columns, by their titles. A missing number is NaN.
pub(super) fn read_columns(
    sheet: &Sheet,
    columns: &[usize],
    rows: &[usize],
) -> Result<IndexMap<String, Vec<f64>>> {
    let read = |&column: &usize| {
        rows.iter().map(|&row| Ok(sheet.number(row, column)?.unwrap_or(f64::NAN))).collect()
    };
    // In two steps, so that the fault which is reported is always the first.
    let read: Vec<Result<Vec<f64>>> = columns.par_iter().map(read).collect();

    let mut found = IndexMap::new();
    for (title, values) in columns.iter().map(|&column| &sheet.header[column]).zip(read) {
        if found.insert(title.clone(), values?).is_some() {
            refuse!("{} has more than one column named `{title}`", sheet.name);
        }
    }
    Ok(found)
}
