//! `epical export`: results for spreadsheets, and models for R.

use epical_sim::Equations;
use epical_store::{Result, RunFolder, STAGES, Stage, Table, push_row, refuse};

use crate::args::Subject;
use crate::console;
use crate::job::{Context, Request, commit};
use crate::study::Study;

pub fn csv(subject: &Subject) -> Result<()> {
    let folder = RunFolder::new(&subject.study);
    let manifests =
        STAGES.iter().filter_map(|stage| folder.manifest(stage).transpose()).collect::<Result<Vec<_>>>()?;
    if manifests.is_empty() {
        refuse!("{} holds no results; give a run folder, such as runs/rural-tbhiv", subject.study);
    }
    let destination = subject.out.as_ref().map_or(folder.clone(), RunFolder::new);
    let (mut stage, mut count) = (Stage::begin(&destination, "csv")?, 0);
    for (manifest, file) in
        manifests.iter().flat_map(|manifest| manifest.files.keys().map(move |file| (manifest, file)))
    {
        if let Some(stem) = file.strip_suffix(".parquet").filter(|stem| !stem.contains("/inputs/")) {
            stage.write(
                &format!("{stem}.csv"),
                &folder.table(manifest, file)?.unwrap_or_default().to_csv()?,
            )?;
            count += 1;
        }
    }
    commit(stage, Request::bare("csv").manifest)?;
    console::result(&format!("Wrote {count} CSV files under {}.", destination.path.join("csv").display()));
    Ok(())
}

pub fn desolve(study: &Study, context: &Context) -> Result<()> {
    let Some((model, _)) = &study.model else {
        refuse!("the study names a program, so there is no model to export")
    };
    let (base, every): (_, Vec<usize>) = (&study.priors.base, (0..model.parameters.len()).collect());
    let equations = Equations::new(model, base, &every, &study.kept);
    let mut parameters = Table::default()
        .texts(["name"])
        .numbers(["base"])
        .numbers(study.scenarios.iter().map(|scenario| format!("in_{}", scenario.name)));
    for parameter in every {
        let set = study.scenarios.iter().map(|scenario| {
            scenario.set.iter().rfind(|set| set.0 == parameter).map_or(f64::NAN, |set| set.1)
        });
        push_row!(parameters, &model.parameters[parameter].name, base[parameter]; set);
    }
    let mut readings = Table::default().texts(["output"]).integers(["column"]).numbers(["since", "time"]);
    for (column, &output) in study.kept.iter().enumerate() {
        for probe in study.times.iter().filter_map(|&time| study.probe(0, output, time)) {
            push_row!(readings, &study.outputs[output].name, column + 1, probe.since, probe.time);
        }
    }
    let facts = format!(
        "states <- {}\noutputs <- {}\nstart <- {:?}\nswitch_time <- {:?}\nfixed_step <- {}\nat_equilibrium <- {}",
        equations.states(),
        study.kept.len(),
        study.file.time.start,
        study.switch(),
        model.step.map_or("NA".into(), |step| format!("{step:?}")),
        if model.endemic.is_empty() { "FALSE" } else { "TRUE" },
    );
    let mut stage = Stage::begin(&context.folder, "desolve")?;
    stage.write("model.c", equations.to_c(&study.kept).as_bytes())?;
    stage.write("run.R", include_str!("run.R").replace("# FACTS", &facts).as_bytes())?;
    stage.write("parameters.csv", &parameters.to_csv()?)?;
    stage.write("readings.csv", &readings.to_csv()?)?;
    commit(stage, Request::bare("desolve").manifest)?;
    let folder = context.folder.path.join("desolve");
    console::result(&format!(
        "Wrote the model for deSolve in {0}.\nNext: Rscript {0}/run.R, which writes series.csv to compare with `epical simulate`.",
        folder.display()
    ));
    Ok(())
}
