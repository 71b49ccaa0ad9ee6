//! Our coefficients against published ones.

use std::path::Path;

use epical_calibrate::summary::correlation;
use epical_store::{Manifest, ReadOptions, Result, Table, push_row, refuse};

use crate::console::{self, cells, list};
use crate::job::{Job, Request};
use crate::study::published::{Coefficient, PRCC_COLUMNS, coefficients};
use crate::study::source::Location;

/// A published coefficient at least this large is strong, so its sign means something.
const STRONG: f64 = 0.2;
const LARGEST: usize = 5;

pub fn read(path: &Path, options: &ReadOptions, request: &mut Request) -> Result<Vec<Coefficient>> {
    let (sheet, copy) =
        request.copies.sheet(&Location::on_disk(path), options, &PRCC_COLUMNS, &mut Vec::new())?;
    request.flag("--compare", format!("{}{copy}", Manifest::INPUT));
    coefficients(&sheet)
}

/// `source` is the name of the published results, and a remark on them.
pub fn write(job: &mut Job, ours: &Table, published: &[Coefficient], source: [String; 2]) -> Result<()> {
    if published.is_empty() {
        return Ok(());
    }
    let key = |parameter: &str, outcome: &str| (parameter.to_lowercase(), outcome.to_lowercase());
    let rows: std::collections::HashMap<_, _> =
        ours.rows().map(|row| (key(row.text("parameter"), row.text("outcome")), row)).collect();
    let mut table =
        Table::default().texts(["parameter", "outcome"]).numbers(["published", "ours"]).flags(["inverse"]);
    let mut unmatched = Vec::new();
    for theirs in published {
        match rows.get(&key(&theirs.parameter, &theirs.outcome)) {
            Some(row) => {
                let sign = if theirs.inverse { -1.0 } else { 1.0 };
                push_row!(
                    table,
                    row.text("parameter"),
                    row.text("outcome"),
                    theirs.prcc,
                    sign * row.number("prcc"),
                    theirs.inverse
                );
            }
            None => unmatched.push(format!("{} on {}", theirs.outcome, theirs.parameter)),
        }
    }
    if table.height() == 0 {
        refuse!(
            "none of the published coefficients is for a parameter and outcome of this run: {}",
            list(unmatched)
        );
    }
    if !unmatched.is_empty() {
        job.warn(format!(
            "{} published coefficients match none of ours: {}",
            unmatched.len(),
            list(&unmatched)
        ));
    }
    let agreement = correlation(table.values("published"), table.values("ours"));
    let strong: Vec<_> = table.rows().filter(|row| row.number("published").abs() >= STRONG).collect();
    let same = strong.iter().filter(|row| row.number("published") * row.number("ours") > 0.0).count();
    let words = format!(
        "correlation {agreement:.3} over {} cells; same sign in {same} of the {} strong cells (size {STRONG} or more)",
        table.height(),
        strong.len()
    );
    let name = if source[0].is_empty() { "the published values" } else { &source[0] };
    job.say(format!("\nAgainst {name}: {words}."));
    let mut apart: Vec<_> = table.rows().collect();
    let gap = |row: &epical_store::Row| (row.number("published") - row.number("ours")).abs();
    apart.sort_by(|a, b| gap(b).total_cmp(&gap(a)));
    let line = |row: &epical_store::Row| cells![row.text("parameter"), row.text("outcome"); ["published", "ours"].map(|side| format!("{:+.2}", row.number(side)))];
    let shown: Vec<_> = [cells!["largest disagreements", "", "published", "ours"]]
        .into_iter()
        .chain(apart.iter().take(LARGEST).map(line))
        .collect();
    job.say(console::columns(&shown, 2));
    if !source[1].is_empty() {
        job.say(format!("  {}", source[1]));
    }
    job.record("agreement", words);
    job.record("published", source);
    job.write("compare", &table)
}
