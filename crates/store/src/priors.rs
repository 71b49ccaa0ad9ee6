//! The rows of a priors table, as typed. Whether a prior can exist is decided elsewhere.

use crate::sheet::split_interval;
use crate::{Percent, Result, Sheet, Table, push_row, refuse};

pub const COLUMNS: [&str; 14] = [
    "name", "value", "min", "max", "range", "family", "sd", "group", "fitted", "symbol", "label", "unit",
    "basis", "source",
];
/// Text that is kept and passed on.
const REMARKS: [&str; 5] = ["symbol", "label", "unit", "basis", "source"];

#[derive(Clone, Debug)]
pub struct PriorRow {
    /// The file and row, for messages.
    pub place: String,
    pub name: String,
    pub value: f64,
    pub min: f64,
    pub max: f64,
    pub sd: Option<f64>,
    pub family: Option<String>,
    pub group: Option<String>,
    pub fitted: bool,
    remarks: [Option<String>; 5],
}

impl PriorRow {
    pub fn label(&self) -> Option<&String> {
        self.remarks[1].as_ref()
    }

    /// The row as far as it decides any number: without its place, label, unit and other remarks.
    pub fn without_remarks(&self) -> Self {
        Self { place: String::new(), remarks: Default::default(), ..self.clone() }
    }

    pub fn unit(&self) -> Option<&String> {
        self.remarks[2].as_ref()
    }
}

pub fn read(sheet: &Sheet) -> Result<Vec<PriorRow>> {
    sheet.check_spelling(&COLUMNS)?;
    let name = sheet.find_any(["name", "parameter"])?.map_or_else(|| sheet.column("name"), Ok)?;
    let value = sheet.column("value")?;
    let (family, sd) = (sheet.find_any(["family", "distribution"])?, sheet.find("sd")?);
    let (group, fitted) = (sheet.find("group")?, sheet.find("fitted")?);
    let range = sheet.find("range")?;
    let ends = match (range, sheet.find("min")?) {
        (Some(range), None) => [range; 2],
        _ => [sheet.column("min")?, sheet.column("max")?],
    };
    let remarks = REMARKS.iter().map(|title| sheet.find(title)).collect::<Result<Vec<_>>>()?;
    let read_row = |row: usize| {
        let family = sheet.optional_text(row, family);
        let value = sheet.finite(row, value)?;
        let end = |side: usize| {
            let found = match sheet.optional_text(row, Some(ends[side])) {
                Some(text) if ends[0] == ends[1] => split_interval(&text)
                    .ok_or_else(|| format!("`{text}` is not a range such as 0.2–0.4"))
                    .and_then(|parts| sheet.parse(&parts[side], Some(Percent::Fraction)))
                    .map_err(|cause| sheet.fault(row, ends[side], cause))?,
                _ => sheet.number(row, ends[side])?,
            };
            let is_fixed = family.as_ref().is_some_and(|family| family.eq_ignore_ascii_case("fixed"));
            found.or(is_fixed.then_some(value)).ok_or_else(|| {
                sheet.fault(
                    row,
                    ends[side],
                    "a number is needed here; write inf for no limit, or give the family as fixed",
                )
            })
        };
        let fitted = match sheet.optional_text(row, fitted).unwrap_or_default().to_lowercase().as_str() {
            "yes" | "y" | "true" | "t" | "1" | "1.0" | "x" => true,
            "" | "no" | "n" | "false" | "f" | "0" | "0.0" => false,
            other => refuse!("{}, column `fitted`: `{other}` is neither yes nor no", sheet.place(row)),
        };
        let name = Some(sheet.text(row, name))
            .filter(|name| !name.is_empty())
            .ok_or_else(|| sheet.fault(row, name, "the name is missing"))?;
        Ok(PriorRow {
            place: sheet.place(row),
            name,
            value,
            min: end(0)?,
            max: end(1)?,
            sd: sd.map_or(Ok(None), |sd| sheet.number(row, sd))?,
            family,
            group: sheet.optional_text(row, group),
            fitted,
            remarks: std::array::from_fn(|at| sheet.optional_text(row, remarks[at])),
        })
    };
    if sheet.height() == 0 {
        refuse!("{} has a header but no priors", sheet.name);
    }
    (0..sheet.height()).map(read_row).collect()
}

/// A table that [`read`] reads back as the same rows.
pub fn table(rows: &[PriorRow]) -> Table {
    let table = Table::default()
        .texts(["name"])
        .numbers(["value", "min", "max"])
        .texts(["family", "group", "fitted"]);
    let mut table = table.texts(REMARKS).numbers(["sd"]);
    for row in rows {
        let text = |text: &Option<String>| text.clone().unwrap_or_default();
        let [symbol, label, unit, basis, source] = row.remarks.each_ref().map(text);
        let fitted = if row.fitted { "yes" } else { "" };
        push_row!(
            table,
            &row.name,
            row.value,
            row.min,
            row.max,
            text(&row.family),
            text(&row.group),
            fitted,
            symbol,
            label,
            unit,
            basis,
            source,
            row.sd
        );
    }
    table
}
