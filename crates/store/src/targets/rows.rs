//! The rows of one country, or of any other label.

use super::{COUNTRY_COLUMNS, OTHER_COUNTRY_COLUMNS, Selection};
use crate::sheet::key;
use crate::{Result, Sheet, did_you_mean, refuse};

pub(super) fn chosen_rows(sheet: &Sheet, selection: &Selection) -> Result<Vec<usize>> {
    let mut tests = Vec::new();
    if let Some(country) = &selection.country {
        let among = |titles: &[&str]| {
            titles.iter().filter_map(|title| sheet.find(title).transpose()).collect::<Result<Vec<usize>>>()
        };
        let columns = Some(among(&COUNTRY_COLUMNS)?).filter(|columns| !columns.is_empty());
        let columns = columns.map_or_else(|| among(&OTHER_COUNTRY_COLUMNS), Ok)?;
        if columns.is_empty() {
            refuse!(
                "{} has no column `country`; name its own with `where = {{ column = \"{country}\" }}`",
                sheet.name
            );
        }
        tests.push((columns, country));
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
