//! A decision on the draws that `lhs` stored.

use epical_store::{Error, Manifest, Result, RunFolder, refuse};
use epical_study::Study;
use epical_study::parts::{Comparison, list};

use super::{Draws, Settings};
use crate::stages::lhs;
use crate::{Context, Event, Overrides};

/// Weighs the costs and effects that the study's `[decide]` names, after running `lhs` if it has not
/// run. Looks at `thresholds`, `groups` and `harm`.
pub fn decide(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    let Some(section) = &study.file.decide else {
        let outcomes = list(study.outcomes.iter().map(|outcome| &outcome.name));
        refuse!(
            "{} names no cost and effect; add [decide], with `cost` and `effect` among its outcomes ({outcomes})",
            study.text.location.name()
        );
    };
    let outcome = |name: &str| study.outcome(name).map(|at| &study.outcomes[at]).map_err(Error::Input);
    let effect = outcome(&section.effect)?;
    let is_averted = effect.comparison == Comparison::Difference;
    let settings = Settings {
        cost: outcome(&section.cost)?.name.clone(),
        effect: effect.name.clone(),
        harm: section.harm.or(is_averted.then_some(false)),
        thresholds: section.thresholds.clone(),
        groups: section.groups.clone().into_iter().collect(),
    };
    let mut settings = settings.overridden(overrides)?;
    for (_, members) in &mut settings.groups {
        *members = members.iter().flat_map(|member| spelt_out(study, member)).collect();
    }

    if context.folder.manifest("lhs")?.is_none() {
        context.observer.status("decide: there are no draws yet, so `lhs` comes first");
        lhs::lhs(study, context, &Overrides::default())?;
    }
    let (mut request, lhs) = lhs::build_on(study, context, "decide")?;
    request.repeat_with(overrides);
    let ran: Vec<String> = lhs.get("scenarios");
    if ran.len() < study.scenarios.len() {
        let warning = format!("`lhs` ran only {}, so the decision is among those alone", list(&ran));
        context.observer.observe(Event::Warning(&warning));
    }
    settings.run(context, request, || stored(&context.folder, &lhs, &settings))
}

/// A group of the priors table stands for its members.
fn spelt_out(study: &Study, name: &String) -> Vec<String> {
    let members = study.priors.uncertain.iter().filter(|prior| prior.row.group.as_ref() == Some(name));
    let members: Vec<String> = members.map(|prior| prior.row.name.clone()).collect();
    if members.is_empty() { vec![name.clone()] } else { members }
}

fn stored(folder: &RunFolder, lhs: &Manifest, settings: &Settings) -> Result<Draws> {
    let table = |name: &str| folder.table(lhs, &format!("lhs/{name}.parquet")).map(Option::unwrap_or_default);
    let (parameters, outcomes) = (table("draws")?, table("outcomes")?);

    let by_scenario = outcomes.by("scenario");
    let column = |name: &str| {
        by_scenario.values().map(|rows| rows.iter().map(|row| row.number(name)).collect()).collect()
    };
    let values = |name: &str| (name.to_owned(), parameters.values(name).to_vec());
    Ok(Draws {
        scenarios: by_scenario.keys().map(|&name| name.to_owned()).collect(),
        costs: column(&settings.cost),
        effects: column(&settings.effect),
        parameters: parameters.number_names().into_iter().map(values).collect(),
    })
}
