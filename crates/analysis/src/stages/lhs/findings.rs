//! What `lhs` says of its draws.

use epical_study::parts::{list, word_for};
use indexmap::IndexSet;

use super::{Results, Settings, tables};
use crate::draws::OutcomeKey;
use crate::job::Findings;
use crate::text::{cells, columns, interval, outcome_table};

pub(super) fn describe(settings: &Settings, Results { draws, tally, .. }: &Results, findings: &mut Findings) {
    let Settings { readout, sampler, seed, .. } = settings;
    let inputs = sampler.inputs();
    findings.tally(tally);
    let can_act = |input: &str| {
        let mut members = sampler.members().filter(|own| own.group() == input || own.row.name == input);
        members.any(|member| member.is_share() || !settings.spent.contains(&member.parameter))
    };
    let (ranked, spent): (Vec<_>, Vec<_>) = inputs.iter().partition(|(input, _)| can_act(input));
    findings.record("groups", &ranked);
    if !spent.is_empty() {
        findings.note(format!(
            "draws vary from the switch, so these starting values can do nothing, and get no PRCC: {}",
            list(spent.iter().map(|(input, _)| input))
        ));
    }
    findings.record("series_draws", draws.with_series());
    if sampler.joint_draws() > 0 {
        let (count, source) = (sampler.joint_draws(), word_for(settings.fitted));
        findings.note(format!("the fitted parameters were taken together, from {count} {source} draws"));
    }

    let mut undefined = IndexSet::new();
    for key in readout.outcome_keys() {
        if draws.outcome(key).iter().filter(|value| value.is_nan()).count() > tally.failed() {
            undefined.insert(&readout.outcomes[key.outcome].name);
        }
    }
    if !undefined.is_empty() {
        findings.warn(format!(
            "some draws give no number for these outcomes, and are left out of them: {}",
            list(undefined)
        ));
    }

    let ours = |key: OutcomeKey| {
        let summary = draws.outcome_summary(key);
        interval(&readout.outcomes[key.outcome], [summary.median, summary.lower, summary.upper])
    };
    findings.say(format!(
        "Ran {} Latin hypercube draws (seed {seed}) of {} parameters in {} groups: {tally}. Median (central 95%):",
        draws.count(),
        sampler.members().count(),
        inputs.len()
    ));
    findings.say(outcome_table(readout, ours));

    let mut shown = vec![cells!["against published results", "", "published", "ours"]];
    for (key, theirs) in tables::impacts(settings) {
        let outcome = &readout.outcomes[key.outcome];
        shown.push(cells![
            readout.scenarios[key.scenario],
            outcome.name,
            interval(outcome, theirs),
            ours(key)
        ]);
    }
    if shown.len() > 1 {
        findings.say(format!("\n{}", columns(&shown, 2)));
    }
}
