//! The tables of `decide`.

use epical_calibrate::decision::{Choice, Standing};
use epical_calibrate::summary::Summary;
use epical_store::{Result, Table, push_row};

use super::{Results, Settings};
use crate::job::Files;

/// How many draws are kept for the cost-effectiveness plane.
const PLANE_DRAWS: usize = 300;

pub(super) fn status(standing: Standing) -> (&'static str, Option<f64>) {
    match standing {
        Standing::Frontier(icer) => ("frontier", icer),
        Standing::Dominated => ("dominated", None),
        Standing::ExtendedlyDominated => ("extendedly dominated", None),
        Standing::Tied => ("tied", None),
    }
}

pub(super) fn write(settings: &Settings, results: &Results, files: &mut Files) -> Result<()> {
    files.table("frontier", &frontier(settings, results))?;
    files.table("benefit", &benefit(results))?;
    files.table("acceptability", &acceptability(results, &results.choices))?;
    files.table("evpi", &evpi(&results.choices))?;
    files.table("evppi", &evppi(results))?;
    files.table("acceptability_curves", &acceptability(results, &results.curves))?;
    files.table("evpi_curve", &evpi(&results.curves))?;
    files.table("plane", &plane(results))
}

fn frontier(
    settings: &Settings,
    Results { scenarios, options, standings, reference, .. }: &Results,
) -> Table {
    let mut table = Table::default()
        .texts(["scenario"])
        .numbers(["cost", "effect", "icer"])
        .texts(["status"])
        .numbers(["extra_cost", "gain"]);
    let means = options.means();
    for &(option, standing) in standings {
        let ([cost, effect], (status, icer)) = (means[option], status(standing));
        let increments = [cost - means[*reference][0], effect - means[*reference][1]];
        push_row!(table, &scenarios[option], cost, settings.sign() * effect, icer, status; increments);
    }
    table
}

fn benefit(Results { scenarios, options, choices, reference, .. }: &Results) -> Table {
    let mut table = Table::default()
        .numbers(["threshold"])
        .texts(["scenario"])
        .numbers(["net_benefit", "incremental", "lower", "upper"])
        .flags(["best"]);
    let increments = options.against(*reference);
    for (threshold, choice) in choices {
        for (option, name) in scenarios.iter().enumerate() {
            let own =
                Summary::of((0..options.draws()).map(|draw| increments.benefit(option, draw, *threshold)));
            push_row!(
                table,
                *threshold,
                name,
                choice.benefits[option],
                own.mean,
                own.lower,
                own.upper,
                option == choice.best
            );
        }
    }
    table
}

fn acceptability(results: &Results, choices: &[(f64, Choice)]) -> Table {
    let mut table = Table::default().numbers(["threshold"]).texts(["scenario"]).numbers(["probability"]);
    for (threshold, choice) in choices {
        for (name, &probability) in results.scenarios.iter().zip(&choice.probabilities) {
            push_row!(table, *threshold, name, probability);
        }
    }
    table
}

fn evpi(choices: &[(f64, Choice)]) -> Table {
    let mut table = Table::default().numbers(["threshold", "evpi"]);
    for (threshold, choice) in choices {
        push_row!(table, *threshold, choice.evpi);
    }
    table
}

fn evppi(Results { choices, information, .. }: &Results) -> Table {
    let mut table = Table::default().numbers(["threshold"]).texts(["parameter"]).numbers(["evppi", "se"]);
    for (at, (threshold, _)) in choices.iter().enumerate() {
        for (name, estimates) in information {
            push_row!(table, *threshold, name, estimates[at].value, estimates[at].standard_error);
        }
    }
    table
}

fn plane(Results { scenarios, options, reference, .. }: &Results) -> Table {
    let mut table = Table::default().texts(["scenario"]).numbers(["extra_cost", "gain"]);
    let increments = options.against(*reference);
    for (option, name) in scenarios.iter().enumerate() {
        for draw in (0..options.draws()).step_by(options.draws().div_ceil(PLANE_DRAWS)) {
            push_row!(table, name, increments.costs[option][draw], increments.effects[option][draw]);
        }
    }
    table
}
