//! A methods paragraph made from the manifests, and the commands that repeat the run.

use std::path::Path;

use epical_store::{Manifest, Result};

use crate::numbers::two_places;
use crate::page::Page;
use crate::run::Run;

fn calibration(run: &Run, stage: &Manifest) -> Result<String> {
    let (draws, fitted) =
        (stage.get::<usize>("draws"), run.table("calibrate", "best")?.number_names().len().saturating_sub(1));
    let points = run.table("calibrate", "fit")?.rows().filter(|row| row.text("role") == "fitted").count();
    let number = |name| two_places(stage.get::<Option<f64>>(name).unwrap_or(f64::NAN));
    let noise: String =
        stage.get::<Vec<String>>("noise").iter().map(|line| format!(" Noise in {line}.")).collect();
    let posterior = |draws: usize| {
        format!(
            "The posterior of {fitted} parameters, given {points} data points, was sampled by adaptive tempered sequential Monte Carlo: \
             {draws} draws in {} independent repeats, from {} simulations. The log evidence was {} (sd {} between repeats), and the largest R-hat {}.",
            stage.get::<usize>("repeats"),
            stage.get::<usize>("simulations"),
            number("log_evidence"),
            number("log_evidence_sd"),
            number("r_hat")
        )
    };
    let method: String = stage.get("method");
    if method == "smc" {
        return Ok(posterior(draws) + &noise);
    }
    if !noise.is_empty() {
        let mut text = format!(
            "We fitted {fitted} parameters to {points} data points by maximum likelihood, after a random search of {draws} draws.{noise} \
             The log likelihood was {}, and the AIC {}.",
            number("log_likelihood"),
            number("aic")
        );
        if let starts @ 1.. = stage.get::<usize>("starts") {
            text += &format!(
                " Of {starts} starts of damped Fisher scoring, {} agreed on it.",
                stage.get::<usize>("agreeing_starts")
            );
        }
        if method == "posterior" {
            text += &format!(" {}", posterior(stage.get("posterior_draws")));
        }
        return Ok(text);
    }
    let mut text = format!(
        "We fitted {fitted} parameters to {points} data points by a random search of {draws} draws, minimising the sum of squared residuals, each divided by the scale of its series."
    );
    if let starts @ 1.. = stage.get::<usize>("refined_draws") {
        text += &format!(" The best {starts} draws were refined by bounded Levenberg–Marquardt steps.");
    }
    let rule: String = stage.get("accepted_by");
    if !rule.is_empty() {
        text += &format!(" We accepted {} draws, {rule}.", stage.get::<usize>("accepted"));
    }
    Ok(text)
}

fn sampling(run: &Run, stage: &Manifest) -> String {
    let joint = match &stage.get::<String>("fitted")[..] {
        "posterior" => " The fitted parameters were taken jointly from the posterior.",
        "accepted" => " The fitted parameters were taken jointly from the accepted draws.",
        _ => "",
    };
    let from = match &stage.get::<String>("vary_from")[..] {
        "switch" => {
            format!(" Every draw started from the state at time {} under the base values.", run.about.switch)
        }
        _ => String::new(),
    };
    format!(
        "Uncertainty was propagated with {} Latin hypercube draws of {} parameters or groups, from {}, each cut to its range; {} draws failed and were left out.{joint}{from} \
         Intervals are the central 95% of the draws.",
        stage.get::<usize>("draws"),
        stage.get::<Vec<(String, String)>>("groups").len(),
        stage.get::<String>("priors"),
        stage.get::<usize>("failed")
    )
}

fn audit(run: &Run) -> String {
    let (mut draws, mut largest, mut tightened) = (0, 0.0, String::new());
    for (name, stage) in &run.stages {
        draws += stage.get::<usize>("audit_draws");
        largest = stage.get::<f64>("audit_difference").max(largest);
        if let Some(tolerance) = stage.get::<Option<f64>>("audit_tolerance") {
            tightened += &format!(" For {name} the tolerance was tightened to {tolerance:e}.");
        }
    }
    if draws == 0 {
        return String::new();
    }
    let difference = match 100.0 * largest {
        ..1e-3 => "under 0.001%".to_owned(),
        100.0.. => "over 100%".to_owned(),
        percent => format!("{}%", epical_store::significant(percent, 2)),
    };
    format!(
        "As an audit, {draws} draws were solved again by another method with far shorter steps; the largest difference in a result was {difference}.{tightened}"
    )
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let mut sentences = vec![run.about.model.clone()];
    for (&name, stage) in &run.stages {
        let blocks = || {
            format!(
                "{} blocks of draws ({} dropped for a failed draw)",
                stage.get::<usize>("draws"),
                stage.get::<usize>("dropped_blocks")
            )
        };
        sentences.push(match name {
            "calibrate" => calibration(run, stage)?,
            "profile" => "Profile likelihoods gave 95% intervals, by the chi-squared threshold on one degree of freedom.".into(),
            "lhs" => sampling(run, stage),
            "prcc" => "Sensitivity was measured by partial rank correlation coefficients, with average ranks for ties, t tests, and 95% intervals from Fisher's transformation.".into(),
            "decide" => format!(
                "Options were compared by their mean net benefit over {} draws ({} more lacked a number and were left out).{}",
                stage.get::<usize>("draws"),
                stage.get::<usize>("failed"),
                if stage.get("has_parameters") { " The value of partial information was estimated by regression on linear splines." } else { "" }
            ),
            "sobol" => format!("Sobol indices were estimated by Saltelli's scheme on scrambled Sobol points, from {}, with bootstrap intervals.", blocks()),
            "morris" => format!("Morris's elementary effects were estimated on four levels from {}.", blocks()),
            _ => String::new(),
        });
    }
    sentences.push(audit(run));
    let held: std::collections::BTreeMap<String, f64> =
        run.stages.values().last().map(|stage| stage.get("set")).unwrap_or_default();
    sentences.extend(
        held.iter().map(|(name, value)| format!("{} was held at {value}.", run.parameter(name).text)),
    );
    let versions: indexmap::IndexSet<&str> =
        run.stages.values().map(|stage| &stage.program_version[..]).collect();
    let seeds: indexmap::IndexSet<String> =
        run.stages.values().filter_map(|stage| Some(format!(", seed {}", stage.seed?))).collect();
    sentences.push(format!(
        "All was computed with epical {}{}.",
        versions.into_iter().collect::<Vec<_>>().join(" and "),
        seeds.into_iter().collect::<String>()
    ));
    sentences.retain(|sentence| !sentence.is_empty());
    page.text(sentences.join(" "));

    page.text("Each stage keeps a copy of its inputs. In the folder of this report, these commands repeat the run into a new folder:");
    let command = |stage: &Manifest| {
        shlex::try_join(stage.command(Path::new("")).iter().map(String::as_str).chain(["--out", "repeat"]))
            .unwrap_or_default()
    };
    page.code(
        run.stages
            .values()
            .map(command)
            .chain(["epical report repeat".to_owned()])
            .collect::<Vec<_>>()
            .join("\n"),
    );
    Ok(())
}
