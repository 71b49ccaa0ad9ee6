//! The rows of a priors table, as typed. Whether a prior can exist is decided elsewhere.

use crate::sheet::{key, split_interval};
use crate::{Percent, Result, Sheet, Table, push_row, refuse};

pub const COLUMNS: [&str; 14] = [
    "name", "value", "min", "max", "range", "family", "sd", "group", "fitted", "symbol", "label", "unit",
    "basis", "source",
];
/// Other titles that are read.
const FURTHER: [&str; 8] = ["n", "parameter", "distribution", "se", "lower", "upper", "ci_lower", "ci_upper"];
/// A central 95% interval is this many standard deviations wide.
const INTERVAL_WIDTH: f64 = 2.0 * 1.959_963_984_540_054;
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

/// The columns in which papers state a spread.
struct Stated {
    se: Option<usize>,
    /// The size of the sample that a share comes from.
    size: Option<usize>,
    interval: [Option<usize>; 2],
}

/// The ends of a family that takes a spread.
fn support(family: Option<&str>) -> Option<[f64; 2]> {
    match family.map_or("normal".into(), |name| name.to_lowercase().replace(['-', '_', ' '], "")).as_str() {
        "normal" => Some([f64::NEG_INFINITY, f64::INFINITY]),
        "gamma" | "lognormal" => Some([0.0, f64::INFINITY]),
        "beta" | "dirichlet" => Some([0.0, 1.0]),
        _ => None,
    }
}

impl Stated {
    fn new(sheet: &Sheet) -> Result<Self> {
        let interval = [sheet.find_any(["lower", "ci_lower"])?, sheet.find_any(["upper", "ci_upper"])?];
        Ok(Self { se: sheet.find("se")?, size: sheet.find("n")?, interval })
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        [self.se, self.size, self.interval[0], self.interval[1]].into_iter().flatten()
    }

    /// The standard deviation that a row's `se`, 95% interval or `n` stands for.
    fn sd(&self, sheet: &Sheet, row: usize, value: f64, is_share: bool) -> Result<Option<f64>> {
        let number = |column: Option<usize>| column.map_or(Ok(None), |column| sheet.number(row, column));
        match (number(self.se)?, number(self.interval[0])?, number(self.interval[1])?) {
            (Some(se), ..) => Ok(Some(se)),
            (None, None, None) if is_share => {
                Ok(number(self.size)?.map(|size| (value * (1.0 - value) / (size + 1.0)).sqrt()))
            }
            (None, None, None) => Ok(None),
            (None, Some(lower), Some(upper)) if (lower..=upper).contains(&value) => {
                Ok(Some((upper - lower) / INTERVAL_WIDTH))
            }
            _ => refuse!(
                "{}: a 95% interval needs a lower and an upper end, with the value between them",
                sheet.place(row)
            ),
        }
    }
}

/// What a table holds that [`read`] makes no use of, in words.
pub fn unused(sheet: &Sheet) -> Result<Vec<String>> {
    let is_read = |title: &&String| COLUMNS.iter().chain(&FURTHER).any(|known| key(known) == key(title));
    let mut notes = Vec::new();
    for title in sheet.header.iter().filter(|title| !title.is_empty() && !is_read(title)) {
        notes.push(format!("{}: the column `{title}` is not used", sheet.name));
    }
    let (stated, family, sd) =
        (Stated::new(sheet)?, sheet.find_any(["family", "distribution"])?, sheet.find("sd")?);
    for row in 0..sheet.height() {
        let has = |column: Option<usize>| sheet.optional_text(row, column).is_some();
        let takes_it = support(sheet.optional_text(row, family).as_deref()).is_some() && !has(sd);
        let number = |column: Option<usize>| sheet.number(row, column?).ok()?;
        if let [Some(lower), Some(value), Some(upper)] =
            [stated.interval[0], sheet.find("value")?, stated.interval[1]].map(number)
            && takes_it
            && !has(stated.se)
            && !(0.8..=1.25).contains(&((upper - value) / (value - lower)))
        {
            notes.push(format!(
                "{}: its interval is lopsided, and only the mean and the width are used, so the draws will have other ends; \
                 `epical sample` shows them",
                sheet.place(row)
            ));
        }
        if !takes_it && stated.columns().any(|column| has(Some(column))) {
            notes.push(format!(
                "{}: its `se`, `n` or interval is not used, since it has an `sd` or its family takes none",
                sheet.place(row)
            ));
        }
    }
    Ok(notes)
}

pub fn read(sheet: &Sheet) -> Result<Vec<PriorRow>> {
    sheet.check_spelling(&COLUMNS)?;
    let name = sheet.find_any(["name", "parameter"])?.map_or_else(|| sheet.column("name"), Ok)?;
    let value = sheet.column("value")?;
    let (family, sd) = (sheet.find_any(["family", "distribution"])?, sheet.find("sd")?);
    let (group, fitted) = (sheet.find("group")?, sheet.find("fitted")?);
    let range = sheet.find("range")?;
    let stated = Stated::new(sheet)?;
    let ends = match (range, sheet.find("min")?) {
        (Some(range), None) => Some([range; 2]),
        (None, None) if stated.columns().next().is_some() && sheet.find("max")?.is_none() => None,
        _ => Some([sheet.column("min")?, sheet.column("max")?]),
    };
    let remarks = REMARKS.iter().map(|title| sheet.find(title)).collect::<Result<Vec<_>>>()?;
    let read_row = |row: usize| {
        let mut family = sheet.optional_text(row, family);
        let value = sheet.finite(row, value)?;
        let mut sd = sd.map_or(Ok(None), |sd| sheet.number(row, sd))?;
        // With a spread as a paper states it, the range may be left to the family.
        let mut open = None;
        if let Some(support) = support(family.as_deref()).filter(|_| sd.is_none())
            && let Some(spread) = stated.sd(sheet, row, value, support == [0.0, 1.0])?
        {
            (sd, open) = (Some(spread), Some(support));
            family.get_or_insert_with(|| "normal".into());
        }
        let end = |side: usize| {
            let is_fixed = family.as_ref().is_some_and(|family| family.eq_ignore_ascii_case("fixed"));
            let usual = open.map(|ends| ends[side]).or(is_fixed.then_some(value));
            let Some(ends) = ends else {
                return usual.ok_or_else(|| {
                    crate::Error::Input(format!(
                        "{}: this prior needs the columns `min` and `max`",
                        sheet.place(row)
                    ))
                });
            };
            let found = match sheet.optional_text(row, Some(ends[side])) {
                Some(text) if ends[0] == ends[1] => split_interval(&text)
                    .ok_or_else(|| format!("`{text}` is not a range such as 0.2–0.4"))
                    .and_then(|parts| sheet.parse(&parts[side], Some(Percent::Fraction)))
                    .map_err(|cause| sheet.fault(row, ends[side], cause))?,
                _ => sheet.number(row, ends[side])?,
            };
            found.or(usual).ok_or_else(|| {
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
            sd,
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
