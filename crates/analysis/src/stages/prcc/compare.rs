//! Our coefficients against published ones.

use std::collections::HashMap;
use std::path::Path;

use epical_calibrate::summary::correlation;
use epical_store::{ReadOptions, Result, Table, push_row, refuse};
use epical_study::Study;
use epical_study::parts::{Coefficient, Location, PRCC_COLUMNS, coefficients, list};

use super::rank::Ranking;
use crate::Overrides;
use crate::job::{Files, Findings, Request};
use crate::text::{cells, columns};

/// A published coefficient at least this large is strong, so its sign means something.
const STRONG: f64 = 0.2;
/// How many disagreements a summary shows.
const LARGEST: usize = 5;

/// Coefficients to compare with. There may be none.
#[derive(Debug, Default)]
pub(super) struct Published {
    coefficients: Vec<Coefficient>,
    source: String,
    note: String,
}

pub(super) struct Comparison<'a> {
    published: &'a Published,
    cells: Vec<Cell<'a>>,
    unmatched: Vec<String>,
}

struct Cell<'a> {
    parameter: &'a str,
    outcome: &'a str,
    published: f64,
    /// With its sign turned if the authors ranked the inverse.
    ours: f64,
    inverse: bool,
}

impl Published {
    pub fn of_study(study: &Study) -> Self {
        let section = &study.file.published;
        Self {
            coefficients: study.published.prcc.clone(),
            source: section.source.clone(),
            note: section.note.clone(),
        }
    }

    /// Reads the caller's table, and keeps a copy with the stage.
    pub fn read(path: &Path, options: &ReadOptions, request: &mut Request) -> Result<Self> {
        let (sheet, copy) =
            request.copies.sheet(&Location::on_disk(path), options, &PRCC_COLUMNS, &mut Vec::new())?;
        request.repeat_with(&Overrides { compare: Some(Request::copy_path(&copy)), ..Default::default() });
        let source = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self { coefficients: coefficients(&sheet)?, source, note: String::new() })
    }

    pub fn compare<'a>(&'a self, ranking: &'a Ranking) -> Result<Comparison<'a>> {
        let key = |parameter: &str, outcome: &str| (parameter.to_lowercase(), outcome.to_lowercase());
        let mut ours = HashMap::new();
        for outcome in &ranking.outcomes {
            for (input, coefficient) in &outcome.coefficients {
                ours.insert(key(input, &outcome.name), (input, &outcome.name, coefficient.prcc));
            }
        }

        let (mut cells, mut unmatched) = (Vec::new(), Vec::new());
        for theirs in &self.coefficients {
            match ours.get(&key(&theirs.parameter, &theirs.outcome)) {
                Some(&(parameter, outcome, prcc)) => cells.push(Cell {
                    parameter,
                    outcome,
                    published: theirs.prcc,
                    ours: if theirs.inverse { -prcc } else { prcc },
                    inverse: theirs.inverse,
                }),
                None => unmatched.push(format!("{} on {}", theirs.outcome, theirs.parameter)),
            }
        }
        if cells.is_empty() && !unmatched.is_empty() {
            refuse!(
                "none of the published coefficients is for a parameter and outcome of this run: {}",
                list(unmatched)
            );
        }
        Ok(Comparison { published: self, cells, unmatched })
    }
}

impl Comparison<'_> {
    pub fn tables(&self, files: &mut Files) -> Result<()> {
        if self.cells.is_empty() {
            return Ok(());
        }
        let mut table = Table::default()
            .texts(["parameter", "outcome"])
            .numbers(["published", "ours"])
            .flags(["inverse"]);
        for cell in &self.cells {
            push_row!(table, cell.parameter, cell.outcome, cell.published, cell.ours, cell.inverse);
        }
        files.table("compare", &table)
    }

    fn agreement(&self) -> String {
        let (theirs, ours): (Vec<f64>, Vec<f64>) =
            self.cells.iter().map(|cell| (cell.published, cell.ours)).unzip();
        let strong: Vec<&Cell> = self.cells.iter().filter(|cell| cell.published.abs() >= STRONG).collect();
        let same_sign = strong.iter().filter(|cell| cell.published * cell.ours > 0.0).count();
        format!(
            "correlation {:.3} over {} cells; same sign in {same_sign} of the {} strong cells (size {STRONG} or more)",
            correlation(&theirs, &ours),
            self.cells.len(),
            strong.len()
        )
    }

    pub fn findings(&self, findings: &mut Findings) {
        if self.cells.is_empty() {
            return;
        }
        if !self.unmatched.is_empty() {
            let count = self.unmatched.len();
            findings.warn(format!(
                "{count} published coefficients match none of ours: {}",
                list(&self.unmatched)
            ));
        }
        let (Published { source, note, .. }, agreement) = (self.published, self.agreement());
        let name = if source.is_empty() { "the published values" } else { source };
        findings.say(format!("\nAgainst {name}: {agreement}."));

        let gap = |cell: &Cell| (cell.published - cell.ours).abs();
        let mut apart: Vec<&Cell> = self.cells.iter().collect();
        apart.sort_by(|a, b| gap(b).total_cmp(&gap(a)));
        let mut shown = vec![cells!["largest disagreements", "", "published", "ours"]];
        for cell in apart.into_iter().take(LARGEST) {
            shown.push(cells![
                cell.parameter,
                cell.outcome,
                format!("{:+.2}", cell.published),
                format!("{:+.2}", cell.ours)
            ]);
        }
        findings.say(columns(&shown, 2));
        if !note.is_empty() {
            findings.say(format!("  {note}"));
        }
        findings.record("agreement", agreement);
        findings.record("published", [source, note]);
    }
}
