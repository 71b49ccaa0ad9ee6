//! PRCC on anybody's table.

use std::collections::HashSet;
use std::path::Path;

use epical_store::{Label, ReadOptions, Result, Sheet, Table, digest, refuse};
use epical_study::parts::{Location, list};
use serde::Serialize;

use super::compare::Published;
use super::rank::{Columns, Ranking};
use crate::job::{Findings, Hashed, Job, Request};
use crate::stages::columns::{Numbers, failed_rows, read_columns};
use crate::{Context, Observer, Overrides};

#[derive(Serialize)]
struct Settings {
    /// Both are names between commas.
    outputs: String,
    inputs: String,
    read: ReadOptions,
    compared_with: Hashed<Published>,
}

/// The parts of a table that are ranked.
struct Chosen {
    inputs: Columns,
    outcomes: Columns,
    /// Columns that would be inputs if they held numbers.
    skipped: Vec<String>,
    rows: usize,
    /// `None` if the table has no column `status`.
    failed: Option<usize>,
}

/// Explains some columns of a table by its `inputs`, or by all its other numbers if there are none.
/// Looks at `compare` and `read`.
pub fn prcc_of_table(
    table: &Path,
    outputs: &[String],
    inputs: &[String],
    context: &Context,
    overrides: &Overrides,
) -> Result<()> {
    let mut request = Request::bare("prcc");
    let expected: Vec<&str> = outputs.iter().chain(inputs).map(|name| name.trim()).collect();
    let (sheet, copy) = request.copies.sheet(
        &Location::on_disk(table),
        &overrides.read,
        &expected,
        &mut request.manifest.notes,
    )?;
    context.observer.notes(&request.manifest.notes);
    let chosen = Chosen::read(&sheet, outputs, inputs)?;

    let joined = |columns: &Columns| columns.keys().cloned().collect::<Vec<_>>().join(",");
    let (outputs, inputs) = (joined(&chosen.outcomes), joined(&chosen.inputs));
    let manifest = &mut request.manifest;
    manifest.inputs.insert("table".into(), digest(&request.copies.0[&copy]));
    manifest.arguments.push(Request::copy_path(&copy).display().to_string());
    manifest.arguments.extend(["--outputs".into(), outputs.clone(), "--inputs".into(), inputs.clone()]);
    manifest.study.name = copy.clone();
    manifest.study.title = format!("PRCC of {copy}");
    for name in chosen.outcomes.keys() {
        manifest.study.headline.push(name.clone());
        manifest.study.outcomes.insert(name.clone(), Label { text: name.clone(), unit: None });
    }
    request.repeat_with(&Overrides { read: overrides.read.clone(), ..Default::default() });

    let published = match &overrides.compare {
        Some(path) => Published::read(path, &overrides.read, &mut request)?,
        None => Published::default(),
    };
    let settings =
        Settings { outputs, inputs, read: overrides.read.clone(), compared_with: Hashed(published) };
    let Some(mut job) = Job::start(context, request.with_settings(&settings))? else { return Ok(()) };

    let ranking = Ranking::compute(chosen.inputs, chosen.outcomes)?;
    let comparison = settings.compared_with.compare(&ranking)?;
    ranking.tables(&mut job.files)?;
    comparison.tables(&mut job.files)?;

    note_skipped(&chosen.skipped, &mut job.findings);
    let failed =
        chosen.failed.map(|count| format!("; {count} failed draws are left out")).unwrap_or_default();
    job.findings.say(format!("PRCC from {} rows of {copy}{failed}.", chosen.rows));
    ranking.findings(&mut job.findings);
    comparison.findings(&mut job.findings);
    job.finish()
}

/// The coefficients alone, which are not stored.
pub fn prcc_in_memory(
    table: &Location,
    outputs: &[String],
    inputs: &[String],
    overrides: &Overrides,
    observer: &dyn Observer,
) -> Result<Table> {
    let expected: Vec<&str> = outputs.iter().chain(inputs).map(|name| name.trim()).collect();
    let sheet = Sheet::read(&table.name(), &table.read()?, &overrides.read, &expected)?;
    let chosen = Chosen::read(&sheet, outputs, inputs)?;
    let ranking = Ranking::compute(chosen.inputs, chosen.outcomes)?;

    let mut findings = Findings::default();
    sheet.notes.iter().for_each(|note| findings.note(note));
    note_skipped(&chosen.skipped, &mut findings);
    if let Some(failed) = chosen.failed.filter(|&failed| failed > 0) {
        findings.warn(format!("{failed} rows whose `status` is not `ok` are left out"));
    }
    ranking.findings(&mut findings);
    findings.tell(observer);
    Ok(ranking.coefficients())
}

fn note_skipped(skipped: &[String], findings: &mut Findings) {
    if !skipped.is_empty() {
        findings.note(format!("these columns hold no numbers, and are not inputs: {}", list(skipped)));
    }
}

fn find_columns(sheet: &Sheet, names: &[String]) -> Result<Vec<usize>> {
    names.iter().map(|name| sheet.column(name.trim())).collect()
}

impl Chosen {
    fn read(sheet: &Sheet, outputs: &[String], named_inputs: &[String]) -> Result<Self> {
        let outputs = find_columns(sheet, outputs)?;
        let Numbers { columns: inputs, skipped } = match named_inputs {
            [] => Numbers::besides(sheet, &outputs),
            named => Numbers { columns: find_columns(sheet, named)?, skipped: Vec::new() },
        };

        let mut seen = HashSet::new();
        for title in inputs.iter().chain(&outputs).map(|&column| &sheet.header[column]) {
            if !seen.insert(title) {
                refuse!("{}: the column `{title}` is there twice among the inputs and outputs", sheet.name);
            }
        }

        let failed = failed_rows(sheet)?;
        let rows: Vec<usize> =
            (0..sheet.height()).filter(|&row| failed.as_ref().is_none_or(|failed| !failed[row])).collect();
        let failed = failed.map(|_| sheet.height() - rows.len());
        Ok(Self {
            inputs: read_columns(sheet, &inputs, &rows)?,
            outcomes: read_columns(sheet, &outputs, &rows)?,
            skipped,
            rows: rows.len(),
            failed,
        })
    }
}
