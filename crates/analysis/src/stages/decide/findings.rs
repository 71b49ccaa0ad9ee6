//! What `decide` says.

use epical_calibrate::decision::MOST_INTERACTING;
use epical_store::significant;
use epical_study::parts::list;

use super::tables::status;
use super::{Results, Settings};
use crate::job::Findings;
use crate::text::{cells, columns};

/// How many parameters a summary names.
const MOST_VALUABLE: usize = 5;
/// With fewer draws than this, the error of the draws themselves can turn the decision.
const FEW_DRAWS: usize = 200;
const HARMS: [&str; 13] = [
    "daly",
    "death",
    "case",
    "infection",
    "yll",
    "yld",
    "mortality",
    "incidence",
    "lost",
    "died",
    "dead",
    "harm",
    "burden",
];
const GAINS: [&str; 7] = ["avert", "avoid", "prevent", "saved", "gain", "fewer", "reduc"];

pub(super) fn describe(settings: &Settings, results: &Results, findings: &mut Findings) {
    let (Settings { cost, effect, .. }, draws) = (settings, results.options.draws());
    findings.record("draws", draws);
    findings.record("failed", results.left_out);
    findings.record("reference", &results.scenarios[results.reference]);
    doubts(settings, results, findings);

    let better = if settings.sign() < 0.0 { "less" } else { "more" };
    findings.say(format!(
        "Mean {cost} and {effect} ({better} is better) over {draws} draws; {} failed draws are left out.",
        results.left_out
    ));
    let mut rows = vec![cells!["scenario", "status", cost, effect, "ICER"]];
    let means = results.options.means();
    for &(option, standing) in &results.standings {
        let ([cost, effect], (status, icer)) = (means[option], status(standing));
        let icer = icer.map_or("-".into(), |icer| significant(icer, 4));
        rows.push(cells![
            results.scenarios[option],
            status,
            significant(cost, 5),
            significant(settings.sign() * effect, 5),
            icer
        ]);
    }
    findings.say(columns(&rows, 2));

    let shown = shown_thresholds(settings, results, findings);
    findings.record("leading_threshold", results.choices[shown[0]].0);
    let mut rows = vec![cells!["threshold", "best", "chance that it is", "EVPI"]];
    for &at in &shown {
        let (threshold, choice) = &results.choices[at];
        let chance = format!("{:.1}%", 100.0 * choice.probabilities[choice.best]);
        rows.push(cells![threshold, results.scenarios[choice.best], chance, significant(choice.evpi, 4)]);
    }
    findings.say(format!("\n{}", columns(&rows, 2)));
    most_valuable(results, shown[0], findings);
}

/// The positions of those asked for, or else of the one at which the choice is most in doubt.
fn shown_thresholds(
    settings: &Settings,
    Results { choices, .. }: &Results,
    findings: &mut Findings,
) -> Vec<usize> {
    if !settings.thresholds.is_empty() {
        return (0..choices.len()).collect();
    }
    findings.note(format!(
        "no threshold is given, so 0 to {} are tried, and the one shown is where the choice is least sure; \
         say what a unit of effect is worth with --threshold, or `thresholds` under [decide]",
        choices[choices.len() - 1].0
    ));
    let sureness = |at: &usize| choices[*at].1.probabilities[choices[*at].1.best];
    (0..choices.len()).rev().min_by(|a, b| sureness(a).total_cmp(&sureness(b))).into_iter().collect()
}

fn most_valuable(results: &Results, at: usize, findings: &mut Findings) {
    let mut ranked: Vec<_> = results.information.iter().map(|(name, all)| (name, all[at])).collect();
    ranked.retain(|(_, estimate)| estimate.value > 0.0);
    ranked.sort_by(|a, b| b.1.value.total_cmp(&a.1.value));
    let mut rows =
        vec![cells![format!("worth learning at {}", results.choices[at].0), "EVPPI", "standard error"]];
    for (name, estimate) in ranked.iter().take(MOST_VALUABLE) {
        rows.push(cells![name, significant(estimate.value, 3), significant(estimate.standard_error, 2)]);
    }
    if !ranked.is_empty() {
        findings.say(format!("\n{}", columns(&rows, 1)));
    }
}

fn doubts(settings: &Settings, results: &Results, findings: &mut Findings) {
    let (draws, left_out) = (results.options.draws(), results.left_out);
    if left_out > 0 {
        let all = draws + left_out;
        findings.warn(format!(
            "{left_out} of {all} draws lack a cost or an effect in some scenario, and are left out of all"
        ));
    }
    findings.record("has_parameters", !results.information.is_empty());
    let name = settings.effect.to_lowercase();
    let has_any = |words: &[&str]| words.iter().any(|word| name.contains(word));
    if settings.harm.is_none() && has_any(&HARMS) && !has_any(&GAINS) {
        findings.warn(format!(
            "more {} is taken to be better; if less is, give --harm, or `harm = true` under [decide]",
            settings.effect
        ));
    }
    if results.scenarios.len() == 1 {
        findings.note(
            "there is only one scenario, so nothing is to be decided, and information is worth nothing",
        );
    } else if draws < FEW_DRAWS {
        findings.warn(format!(
            "{draws} draws are too few to be sure of the probabilities, or of the value of information"
        ));
    }
    if !results.unestimated.is_empty() {
        findings.warn(format!("there are too few draws for the EVPPI of {}", list(&results.unestimated)));
    }
    for (group, _) in settings.groups.iter().filter(|(_, members)| members.len() > MOST_INTERACTING) {
        findings.warn(format!(
            "the group {group} has over {MOST_INTERACTING} parameters, so their interactions are left out, and its EVPPI may be too low"
        ));
    }
}
