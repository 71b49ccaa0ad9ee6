//! `epical prcc`: on the draws of a run, or on anybody's table.

mod compare;
mod rank;

use std::path::Path;

use epical_calibrate::sensitivity::Prcc;
use epical_store::{Label, Manifest, ReadOptions, Result, Sheet, Table, digest, push_row, refuse};
use indexmap::IndexMap;
use rayon::prelude::*;

use crate::args;
use crate::console::list;
use crate::job::{Context, Job, Request, require_current};
use crate::study::Study;
use crate::study::about::Uses;
use crate::study::source::Location;
use rank::Columns;

/// A table given without `--outputs` would be read as a study, with a baffling error.
pub fn refuse_table(typed: &str) -> Result<()> {
    let ending = Path::new(typed).extension().map(|ending| ending.to_ascii_lowercase());
    if ["csv", "tsv", "txt", "parquet", "xlsx"].iter().any(|table| ending.as_deref() == Some(table.as_ref()))
    {
        refuse!("{typed} is a table; say which of its columns to explain, with --outputs A,B --out DIR");
    }
    Ok(())
}

/// PRCC of each output at each time, from the draws whose series were kept.
fn over_time(series: &Table, scenario: &str, switch: f64, draws: &[usize], inputs: &Columns) -> Table {
    let mut table = Table::default()
        .texts(["output"])
        .numbers(["time"])
        .texts(["parameter"])
        .numbers(["prcc", "lower", "upper"])
        .integers(["n"]);
    let mut moments: IndexMap<u64, Vec<_>> = IndexMap::new();
    for row in series.rows().filter(|row| row.text("scenario") == scenario || row.number("time") < switch) {
        moments.entry(row.number("time").to_bits()).or_default().push(row);
    }
    moments.sort_by(|a, _, b, _| f64::from_bits(*a).total_cmp(&f64::from_bits(*b)));
    let rows = moments.first().map_or(&[][..], |moment| moment.1);
    let places: Vec<usize> =
        rows.iter().filter_map(|row| draws.binary_search(&(row.number("draw") as usize)).ok()).collect();
    let Ok(prcc) = Prcc::new(
        &inputs.values().map(|column| places.iter().map(|&at| column[at]).collect()).collect::<Vec<_>>(),
    ) else {
        return table;
    };
    let cases: Vec<_> = series
        .number_names()
        .into_iter()
        .skip(1)
        .flat_map(|output| moments.iter().map(move |moment| (output, moment)))
        .collect();
    let coefficients = |(output, (_, rows)): &(&str, (&u64, &Vec<epical_store::Row>))| {
        let values: Vec<f64> = rows.iter().map(|row| row.number(output)).collect();
        let usable = values.len() == places.len() && values.iter().all(|value| value.is_finite());
        usable.then(|| prcc.of(&values).ok()).flatten().unwrap_or_default()
    };
    for ((output, (time, _)), found) in
        cases.iter().zip(cases.par_iter().map(coefficients).collect::<Vec<_>>())
    {
        for (name, found) in inputs.keys().zip(found).filter_map(|(name, found)| Some((name, found?))) {
            push_row!(
                table,
                *output,
                f64::from_bits(**time),
                name,
                found.prcc,
                found.lower,
                found.upper,
                places.len()
            );
        }
    }
    table
}

pub fn on_run(
    study: &Study,
    context: &Context,
    scenario: Option<&String>,
    compare: Option<&Path>,
    options: &ReadOptions,
) -> Result<()> {
    let (folder, named) = (&context.folder, scenario.is_some());
    let mut scenario = study.analysed_scenario(scenario)?.name.clone();
    let Some(lhs) = folder.manifest("lhs")? else {
        refuse!("{} has no draws to rank; run `epical lhs` first", folder.path.display())
    };
    let mut request = Request::new("prcc", study, Uses::Scenarios)?;
    // This stage runs no model, so it takes on the `--set` of the draws unless it is given its own.
    if study.set.is_empty() && lhs.settings.get("set") != request.manifest.settings.get("set") {
        let held: IndexMap<String, f64> = lhs.get("set");
        let same = Study::at(
            study.text.location.clone(),
            study.name.clone(),
            &held.into_iter().collect::<Vec<_>>(),
        )?;
        request = Request::new("prcc", &same, Uses::Scenarios)?;
    }
    let mut present = request.manifest.inputs.clone();
    present.extend(
        folder.manifest("calibrate")?.map(|calibration| ("calibrate".to_owned(), calibration.fingerprint())),
    );
    require_current(&lhs, &present, "run `epical lhs` again")?;
    let ran: Vec<String> = lhs.get("scenarios");
    match &ran[..] {
        [only] if !named => scenario = only.clone(),
        _ if !ran.contains(&scenario) => {
            refuse!("`lhs` did not run the scenario {scenario}; choose one of {} with --scenario", list(&ran))
        }
        _ => {}
    }
    let published = match compare {
        Some(path) => compare::read(path, &options.or(&study.file.read), &mut request)?,
        None if scenario == study.analysed_scenario(None)?.name => study.published.prcc.clone(),
        None => Vec::new(),
    };
    request.manifest.inputs.insert("lhs".into(), lhs.fingerprint());
    request.setting("scenario", &scenario);
    request
        .setting("published", digest(format!("{published:?} {}", serde_json::json!(study.file.published))));
    request.flag("--scenario", &scenario);
    let Some(mut job) = Job::start(context, request)? else { return Ok(()) };

    let stored =
        |name: &str| folder.table(&lhs, &format!("lhs/{name}.parquet")).map(Option::unwrap_or_default);
    let (draws, results) = (stored("draws")?, stored("outcomes")?);
    let usable: Vec<usize> = draws
        .rows()
        .enumerate()
        .filter(|(_, row)| row.text("status") == "ok")
        .map(|(draw, _)| draw)
        .collect();
    let groups: Vec<(String, String)> = lhs.get("groups");
    let pick =
        |values: &[f64]| usable.iter().filter_map(|&draw| values.get(draw).copied()).collect::<Vec<f64>>();
    let mut inputs: Columns =
        groups.into_iter().map(|(group, member)| (group, pick(draws.values(&member)))).collect();
    let rows: Vec<_> = results.rows().filter(|row| row.text("scenario") == scenario).collect();
    let names = study.headline.iter().map(|&outcome| &study.outcomes[outcome].name);
    let outcomes = names
        .map(|name| (name.clone(), pick(&rows.iter().map(|row| row.number(name)).collect::<Vec<_>>())))
        .collect();
    let left_out = draws.height() - usable.len();
    job.say(format!(
        "PRCC in the scenario {scenario}, from {} draws; {left_out} failed draws are left out.",
        usable.len()
    ));
    let table = rank::write(&mut job, &mut inputs, &outcomes)?;
    job.write("over_time", &over_time(&stored("series")?, &scenario, study.switch(), &usable, &inputs))?;
    let section = &study.file.published;
    let source = compare.map_or([section.source.clone(), section.note.clone()], |path| {
        [path.file_name().unwrap_or_default().to_string_lossy().into(), String::new()]
    });
    compare::write(&mut job, &table, &published, source)?;
    job.finish()
}

/// The columns that are numbers, other than a row's own number, and the names of those that are not.
fn numeric_columns(sheet: &Sheet, outputs: &[usize]) -> (Vec<usize>, Vec<String>) {
    let is_label = |column: usize| {
        ["", "draw", "status", "unnamed: 0", "__index_level_0__"]
            .contains(&&sheet.header[column].to_lowercase()[..])
    };
    let (numbers, others): (Vec<usize>, Vec<usize>) = (0..sheet.header.len())
        .filter(|&column| !outputs.contains(&column) && !is_label(column))
        .partition(|&column| sheet.has_numbers(column));
    (numbers, others.into_iter().map(|column| sheet.header[column].clone()).collect())
}

pub fn on_table(args: &args::Prcc) -> Result<()> {
    let (path, options, mut request) =
        (Path::new(&args.subject.study), args.reading.options(), Request::bare("prcc"));
    let expected: Vec<&str> = args.outputs.iter().chain(&args.inputs).map(|name| name.trim()).collect();
    let (sheet, copy) =
        request.copies.sheet(&Location::on_disk(path), &options, &expected, &mut request.manifest.notes)?;
    request.manifest.notes.iter().for_each(crate::console::note);
    let columns =
        |names: &[String]| names.iter().map(|name| sheet.column(name.trim())).collect::<Result<Vec<_>>>();
    let outputs = columns(&args.outputs)?;
    let (inputs, skipped) = if args.inputs.is_empty() {
        numeric_columns(&sheet, &outputs)
    } else {
        (columns(&args.inputs)?, Vec::new())
    };
    let mut seen = std::collections::HashSet::new();
    if let Some(&twice) = inputs.iter().chain(&outputs).find(|&&column| !seen.insert(&sheet.header[column])) {
        refuse!(
            "{}: the column `{}` is there twice among the inputs and outputs",
            sheet.name,
            sheet.header[twice]
        );
    }
    let status = sheet
        .find("status")?
        .filter(|&column| (0..sheet.height()).any(|row| sheet.text(row, column).eq_ignore_ascii_case("ok")));
    let rows: Vec<usize> = (0..sheet.height())
        .filter(|&row| status.is_none_or(|column| sheet.text(row, column).eq_ignore_ascii_case("ok")))
        .collect();
    let read = |&column: &usize| {
        let values = rows
            .iter()
            .map(|&row| Ok(sheet.number(row, column)?.unwrap_or(f64::NAN)))
            .collect::<Result<Vec<_>>>()?;
        Ok((sheet.header[column].clone(), values))
    };
    let all = |columns: &[usize]| {
        columns.par_iter().map(read).collect::<Vec<Result<_>>>().into_iter().collect::<Result<Columns>>()
    };
    let (mut inputs, outcomes) = (all(&inputs)?, all(&outputs)?);

    request.manifest.inputs.insert("table".into(), digest(&request.copies.0[&copy]));
    request.manifest.arguments.push(format!("{}{copy}", Manifest::INPUT));
    for (name, columns) in [("outputs", &outcomes), ("inputs", &inputs)] {
        let joined = columns.keys().cloned().collect::<Vec<_>>().join(",");
        request.setting(name, &joined);
        request.flag(&format!("--{name}"), joined);
    }
    request.setting("read", &options);
    for (name, value) in serde_json::json!(options).as_object().into_iter().flatten() {
        value.as_str().inspect(|value| request.flag(&format!("--{name}"), value));
    }
    let published = args
        .compare
        .as_ref()
        .map(|path| compare::read(path, &options, &mut request))
        .transpose()?
        .unwrap_or_default();
    request.setting("published", digest(format!("{published:?}")));
    let about = &mut request.manifest.study;
    (about.name, about.title, about.headline) =
        (copy.clone(), format!("PRCC of {copy}"), outcomes.keys().cloned().collect());
    about.outcomes =
        outcomes.keys().map(|name| (name.clone(), Label { text: name.clone(), unit: None })).collect();
    let Some(mut job) = Job::start(&Context::new(&args.subject, "")?, request)? else { return Ok(()) };

    if !skipped.is_empty() {
        job.note(format!("these columns hold no numbers, and are not inputs: {}", list(skipped)));
    }
    let failed = status
        .map_or(String::new(), |_| format!("; {} failed draws are left out", sheet.height() - rows.len()));
    job.say(format!("PRCC from {} rows of {copy}{failed}.", rows.len()));
    let table = rank::write(&mut job, &mut inputs, &outcomes)?;
    compare::write(&mut job, &table, &published, ["the published values".into(), String::new()])?;
    job.finish()
}
