//! PRCC on the draws that `lhs` stored.

use epical_store::{Manifest, Result, RunFolder, Table, refuse};
use epical_study::Study;
use epical_study::parts::list;
use serde::Serialize;

use super::compare::Published;
use super::over_time::OverTime;
use super::rank::{Columns, Ranking};
use crate::job::{Hashed, Job};
use crate::stages::lhs;
use crate::{Context, Overrides};

#[derive(Serialize)]
struct Settings {
    scenario: String,
    outcomes: Vec<String>,
    switch: f64,
    compared_with: Hashed<Published>,
}

/// What `lhs` stored of the draws that did not fail.
struct Stored {
    /// Their numbers, in order.
    draws: Vec<usize>,
    failed: usize,
    inputs: Columns,
    outcomes: Columns,
    series: Table,
}

/// Ranks the parameters of a run by partial rank correlation. Looks at `scenarios`, `compare` and `read`.
pub fn prcc(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    let folder = &context.folder;
    let named = overrides.one_scenario()?;
    let wanted = &study.analysed_scenario(named)?.name;
    let (mut request, lhs) = lhs::build_on(study, context, "prcc")?;

    let ran: Vec<String> = lhs.get("scenarios");
    let scenario = match &ran[..] {
        [only] if named.is_none() => only.clone(),
        _ if ran.contains(wanted) => wanted.clone(),
        _ => refuse!("`lhs` did not run the scenario {wanted}; choose one of {} with --scenario", list(&ran)),
    };
    let published = match &overrides.compare {
        Some(path) => Published::read(path, &overrides.read.or(&study.file.read), &mut request)?,
        None if scenario == study.analysed_scenario(None)?.name => Published::of_study(study),
        None => Published::default(),
    };
    request.repeat_with(&Overrides {
        scenarios: vec![scenario.clone()],
        read: overrides.read.clone(),
        ..Default::default()
    });

    let settings = Settings {
        scenario,
        outcomes: study.headline.iter().map(|&outcome| study.outcomes[outcome].name.clone()).collect(),
        switch: study.switch(),
        compared_with: Hashed(published),
    };
    match Job::start(context, request.with_settings(&settings))? {
        Some(job) => run(&settings, Stored::read(folder, &lhs, &settings)?, job),
        None => Ok(()),
    }
}

fn run(settings: &Settings, stored: Stored, mut job: Job) -> Result<()> {
    let ranking = Ranking::compute(stored.inputs, stored.outcomes)?;
    let over_time = OverTime::compute(
        &stored.series,
        &settings.scenario,
        settings.switch,
        &stored.draws,
        &ranking.inputs,
    );
    let comparison = settings.compared_with.compare(&ranking)?;

    ranking.tables(&mut job.files)?;
    job.files.table("over_time", &over_time.table(&ranking.inputs))?;
    comparison.tables(&mut job.files)?;

    job.findings.say(format!(
        "PRCC in the scenario {}, from {} draws; {} failed draws are left out.",
        settings.scenario,
        stored.draws.len(),
        stored.failed
    ));
    ranking.findings(&mut job.findings);
    comparison.findings(&mut job.findings);
    job.finish()
}

impl Stored {
    fn read(folder: &RunFolder, lhs: &Manifest, settings: &Settings) -> Result<Self> {
        let table =
            |name: &str| folder.table(lhs, &format!("lhs/{name}.parquet")).map(Option::unwrap_or_default);
        let (parameters, results) = (table("draws")?, table("outcomes")?);

        let mut draws = Vec::new();
        for (draw, row) in parameters.rows().enumerate() {
            if row.text("status") == "ok" {
                draws.push(draw);
            }
        }
        let usable = |values: &[f64]| draws.iter().filter_map(|&draw| values.get(draw).copied()).collect();

        let mut inputs = Columns::new();
        for (group, member) in lhs.get::<Vec<(String, String)>>("groups") {
            inputs.insert(group, usable(parameters.values(&member)));
        }
        let rows: Vec<_> = results.rows().filter(|row| row.text("scenario") == settings.scenario).collect();
        // Ranks would make much of differences that are only the solver's error.
        let flat: Vec<[String; 2]> = lhs.get("constant_outcomes");
        let mut outcomes = Columns::new();
        for name in &settings.outcomes {
            let is_flat =
                flat.iter().any(|[scenario, outcome]| *scenario == settings.scenario && outcome == name);
            let values: Vec<f64> =
                rows.iter().map(|row| if is_flat { 0.0 } else { row.number(name) }).collect();
            outcomes.insert(name.clone(), usable(&values));
        }
        Ok(Self {
            failed: parameters.height() - draws.len(),
            draws,
            inputs,
            outcomes,
            series: table("series")?,
        })
    }
}
