//! `export`: results for spreadsheets, and models for R.

use std::path::Path;

use epical_model::Model;
use epical_sim::Equations;
use epical_store::{Result, Stage, Table, push_row, refuse};
use epical_study::Study;

use crate::Context;
use crate::job::{Request, commit};

/// Writes every Parquet table of the run folder `results` as CSV, under `csv` in the context's folder.
pub fn export_csv(results: &Path, context: &Context) -> Result<()> {
    let results = Context::new(results, context.observer)?;
    let names = results.tables()?;

    let mut stage = Stage::begin(&context.folder, "csv")?;
    for name in &names {
        stage.write(&format!("{name}.csv"), &results.table(name)?.to_csv()?)?;
    }
    let count = names.len();
    commit(stage, Request::bare("csv").manifest, context.observer)?;
    context
        .observer
        .summary(&format!("Wrote {count} CSV files under {}.", context.folder.path.join("csv").display()));
    Ok(())
}

/// Writes the model in C, with an R script that recomputes `simulate`, under `desolve` in the run folder.
pub fn export_desolve(study: &Study, context: &Context) -> Result<()> {
    let Some((model, _)) = &study.model else {
        refuse!("the study names a program, so there is no model to export")
    };
    let every: Vec<usize> = (0..model.parameters.len()).collect();
    let equations = Equations::new(model, &study.priors.base, &every, &study.kept);
    let script = include_str!("run.R").replace("# FACTS", &facts(study, model, &equations));

    let mut stage = Stage::begin(&context.folder, "desolve")?;
    stage.write("model.c", equations.to_c(&study.kept).as_bytes())?;
    stage.write("run.R", script.as_bytes())?;
    stage.write("parameters.csv", &parameters(study, model).to_csv()?)?;
    stage.write("readings.csv", &readings(study).to_csv()?)?;
    commit(stage, Request::bare("desolve").manifest, context.observer)?;

    context.observer.summary(&format!(
        "Wrote the model for deSolve in {0}.\nNext: Rscript {0}/run.R, which writes series.csv to compare with `epical simulate`.",
        context.folder.path.join("desolve").display()
    ));
    Ok(())
}

/// Each parameter's base value, and what each scenario sets it to.
fn parameters(study: &Study, model: &Model) -> Table {
    let mut table = Table::default()
        .texts(["name"])
        .numbers(["base"])
        .numbers(study.scenarios.iter().map(|scenario| format!("in_{}", scenario.name)));
    for (at, parameter) in model.parameters.iter().enumerate() {
        let mut values = vec![study.priors.base[at]];
        for scenario in &study.scenarios {
            values.push(scenario.set.iter().rfind(|set| set.0 == at).map_or(f64::NAN, |set| set.1));
        }
        push_row!(table, &parameter.name; values);
    }
    table
}

fn readings(study: &Study) -> Table {
    let mut table = Table::default().texts(["output"]).integers(["column"]).numbers(["since", "time"]);
    for (column, &output) in study.kept.iter().enumerate() {
        for probe in study.times.iter().filter_map(|&time| study.probe(output, time)) {
            push_row!(table, &study.outputs[output].name, column + 1, probe.since, probe.time);
        }
    }
    table
}

/// What the script needs to know, as R.
fn facts(study: &Study, model: &Model, equations: &Equations) -> String {
    let facts = [
        ("states", equations.states().to_string()),
        ("outputs", study.kept.len().to_string()),
        ("events", model.events().len().to_string()),
        ("timetable_size", equations.timetable_size().to_string()),
        ("start", format!("{:?}", study.file.time.start)),
        ("switch_time", format!("{:?}", study.switch())),
        ("fixed_step", model.step.map_or("NA".into(), |step| format!("{step:?}"))),
        ("at_equilibrium", if model.endemic.is_empty() { "FALSE" } else { "TRUE" }.into()),
    ];
    facts.map(|(name, value)| format!("{name} <- {value}")).join("\n")
}
