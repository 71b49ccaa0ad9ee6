//! A decision on anybody's table.

use std::path::Path;

use epical_store::{Label, Note, Result, Sheet, digest, refuse};
use epical_study::parts::{Location, list};
use indexmap::{IndexMap, IndexSet};

use super::{Draws, Settings};
use crate::job::Request;
use crate::stages::columns::{Numbers, failed_rows, read_columns};
use crate::{Context, Overrides};

/// Weighs two columns of a table that has a row for each `draw` and `scenario`. The table of
/// `parameters` has a row for each `draw`. Looks at `thresholds`, `groups`, `harm` and `read`.
pub fn decide_on_table(
    table: &Path,
    [cost, effect]: [&str; 2],
    parameters: Option<&Path>,
    context: &Context,
    overrides: &Overrides,
) -> Result<()> {
    let mut request = Request::bare("decide");
    let mut open = |input: &str, path: &Path, expected: &[&str]| {
        let Request { copies, manifest } = &mut request;
        let (sheet, copy) =
            copies.sheet(&Location::on_disk(path), &overrides.read, expected, &mut manifest.notes)?;
        manifest.inputs.insert(input.into(), digest(&copies.0[&copy]));
        Ok::<_, epical_store::Error>((sheet, copy))
    };
    let (sheet, copy) = open("decision table", table, &["draw", "scenario", cost, effect])?;
    let parameters = parameters.map(|path| open("parameters table", path, &["draw"])).transpose()?;

    let columns = [sheet.column(cost)?, sheet.column(effect)?];
    let [cost, effect] = columns.map(|column| sheet.header[column].clone());
    if cost == effect {
        refuse!("the cost and the effect must be two columns");
    }
    let (mut draws, names) = read_draws(&sheet, columns)?;
    let manifest = &mut request.manifest;
    let path = |copy: &str| Request::copy_path(copy).display().to_string();
    manifest.arguments.extend([
        path(&copy),
        "--cost".into(),
        cost.clone(),
        "--effect".into(),
        effect.clone(),
    ]);
    if let Some((sheet, copy)) = &parameters {
        leave_out_failed(sheet, &names, &mut draws)?;
        draws.parameters = read_parameters(sheet, &names, [&cost, &effect], &mut manifest.notes)?;
        manifest.arguments.extend(["--parameters".into(), path(copy)]);
    }
    context.observer.notes(&manifest.notes);

    manifest.study.title = format!("Costs and effects in {copy}");
    manifest.study.name = copy;
    manifest
        .study
        .outcomes
        .extend([&cost, &effect].map(|name| (name.clone(), Label { text: name.clone(), unit: None })));
    manifest.settings.insert("read".into(), serde_json::json!(overrides.read));
    request.repeat_with(overrides);

    let settings = Settings { cost, effect, harm: None, thresholds: Vec::new(), groups: Vec::new() };
    settings.overridden(overrides)?.run(context, request, || Ok(draws))
}

/// What tells a draw from the others, alike for `7` and `7.0`.
fn name_of(sheet: &Sheet, row: usize, column: usize) -> Result<String> {
    match sheet.text(row, column) {
        text if text.is_empty() => Err(sheet.fault(row, column, "this cannot be empty")),
        text => Ok(text.strip_suffix(".0").map(str::to_owned).unwrap_or(text)),
    }
}

/// Returns the draws, with their names in order.
fn read_draws(sheet: &Sheet, columns: [usize; 2]) -> Result<(Draws, IndexSet<String>)> {
    let (draw, scenario) = (sheet.column("draw")?, sheet.column("scenario")?);
    let failed = failed_rows(sheet)?.unwrap_or_else(|| vec![false; sheet.height()]);
    let (mut names, mut scenarios, mut places) = (IndexSet::new(), IndexSet::new(), IndexSet::new());
    for row in 0..sheet.height() {
        let own = scenarios.insert_full(name_of(sheet, row, scenario)?).0;
        if let (first, false) = places.insert_full((own, names.insert_full(name_of(sheet, row, draw)?).0)) {
            refuse!(
                "{}: this draw and scenario were already given in {}",
                sheet.place(row),
                sheet.place(first)
            );
        }
    }
    // Where most rows are lacking, the draws are not shared by the scenarios.
    if scenarios.len() > 1 && 2 * places.len() <= scenarios.len() * names.len() {
        refuse!(
            "{}: each draw needs a row in every scenario, under the same number, and most have not",
            sheet.name
        );
    }

    let rows: Vec<usize> = (0..sheet.height()).filter(|&row| !failed[row]).collect();
    let read = read_columns(sheet, &columns, &rows)?;
    let [costs, effects] = [0, 1].map(|column| {
        let mut all = vec![vec![f64::NAN; names.len()]; scenarios.len()];
        for (&row, &value) in rows.iter().zip(&read[column]) {
            all[places[row].0][places[row].1] = value;
        }
        all
    });
    Ok((
        Draws { scenarios: scenarios.into_iter().collect(), costs, effects, parameters: IndexMap::new() },
        names,
    ))
}

/// A table of parameters may say which draws failed, as `lhs/draws` does.
fn leave_out_failed(sheet: &Sheet, names: &IndexSet<String>, draws: &mut Draws) -> Result<()> {
    let (column, failed) = (sheet.column("draw")?, failed_rows(sheet)?.unwrap_or_default());
    for row in (0..failed.len()).filter(|&row| failed[row]) {
        if let Some(draw) = names.get_index_of(&name_of(sheet, row, column)?) {
            draws.costs.iter_mut().for_each(|costs| costs[draw] = f64::NAN);
        }
    }
    Ok(())
}

/// Each parameter's values, in the order of `names`.
fn read_parameters(
    sheet: &Sheet,
    names: &IndexSet<String>,
    results: [&String; 2],
    notes: &mut Vec<Note>,
) -> Result<IndexMap<String, Vec<f64>>> {
    let draw = sheet.column("draw")?;
    let mut found = IndexMap::new();
    for row in 0..sheet.height() {
        let name = name_of(sheet, row, draw)?;
        let Some(position) = names.get_index_of(&name) else { continue };
        if let Some(first) = found.insert(position, row) {
            refuse!("{}: the draw {name} was already given in {}", sheet.place(row), sheet.place(first));
        }
    }

    let taken: Vec<usize> =
        (0..sheet.header.len()).filter(|&at| results.contains(&&sheet.header[at])).collect();
    let Numbers { columns, skipped } = Numbers::besides(sheet, &taken);
    if !skipped.is_empty() {
        let text = format!(
            "{}: these columns hold no numbers, and are not parameters: {}",
            sheet.name,
            list(skipped)
        );
        notes.push(Note { warning: false, text });
    }
    let mut parameters = read_columns(sheet, &columns, &found.values().copied().collect::<Vec<_>>())?;
    for values in parameters.values_mut() {
        let mut ordered = vec![f64::NAN; names.len()];
        found.keys().zip(&*values).for_each(|(&position, &value)| ordered[position] = value);
        *values = ordered;
    }
    Ok(parameters)
}
