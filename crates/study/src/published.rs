//! Published results that a study is compared with, and never fitted to.

use epical_store::{ReadOptions, Result, Sheet, refuse};

use crate::study::{Finder, Study};

pub const PRCC_COLUMNS: [&str; 3] = ["parameter", "outcome", "prcc"];

#[derive(Default)]
pub struct Published {
    pub outcomes: Vec<Impact>,
    pub prcc: Vec<Coefficient>,
}

#[derive(Clone, Debug)]
pub struct Impact {
    pub scenario: String,
    pub outcome: usize,
    pub value: f64,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
}

#[derive(Clone, Debug)]
pub struct Coefficient {
    pub parameter: String,
    pub outcome: String,
    pub prcc: f64,
    /// The authors ranked 1 / parameter, which turns the sign.
    pub inverse: bool,
}

pub fn coefficients(sheet: &Sheet) -> Result<Vec<Coefficient>> {
    let (parameter, outcome, prcc) =
        (sheet.column("parameter")?, sheet.column("outcome")?, sheet.column("prcc")?);
    let ranked_as = sheet.find("ranked_as")?;
    let mut found = Vec::new();
    for row in 0..sheet.height() {
        let inverse = match ranked_as.map(|column| sheet.text(row, column).to_lowercase()).as_deref() {
            None | Some("" | "value") => false,
            Some("inverse") => true,
            Some(other) => {
                refuse!("{}, column `ranked_as`: `{other}` is neither value nor inverse", sheet.place(row))
            }
        };
        match sheet.number(row, prcc)? {
            Some(value) if value.abs() > 1.0 => {
                return Err(sheet.fault(row, prcc, "a correlation is between -1 and 1"));
            }
            Some(prcc) => found.push(Coefficient {
                parameter: sheet.text(row, parameter),
                outcome: sheet.text(row, outcome),
                prcc,
                inverse,
            }),
            None => {}
        }
    }
    Ok(found)
}

impl Study {
    pub(crate) fn load_published(&mut self) -> Result<()> {
        let files = self.file.published.clone();
        if let Some(path) = &files.prcc {
            self.published.prcc = coefficients(&self.sheet(path, &ReadOptions::default(), &PRCC_COLUMNS)?)?;
        }
        let Some(path) = &files.outcomes else { return Ok(()) };
        let sheet = self.sheet(path, &ReadOptions::default(), &["scenario", "outcome", "value"])?;
        let (scenario, outcome, value) =
            (sheet.column("scenario")?, sheet.column("outcome")?, sheet.column("value")?);
        let bounds = [sheet.find("lower")?, sheet.find("upper")?];
        for row in 0..sheet.height() {
            let find = |column, find: Finder| {
                find(self, &sheet.text(row, column)).map_err(|cause| sheet.fault(row, column, cause))
            };
            let [lower, upper] =
                bounds.map(|column| column.map_or(Ok(None), |column| sheet.number(row, column)));
            let impact = Impact {
                scenario: self.scenarios[find(scenario, Self::scenario)?].name.clone(),
                outcome: find(outcome, Self::outcome)?,
                value: sheet.finite(row, value)?,
                lower: lower?,
                upper: upper?,
            };
            self.published.outcomes.push(impact);
        }
        Ok(())
    }
}
