//! How the search or the sampler went.

use epical_store::{Result, Row};

use super::{figure, numbers, pair, some, words};
use crate::chart::plot::Plot;
use crate::chart::{BLUE, GREY, RED, short};
use crate::page::{Page, Shown, Size};
use crate::run::{Run, with_unit};

const CLOUD: usize = 250;

pub(super) fn search(run: &Run, page: &mut Page) -> Result<()> {
    let (ranges, draws, best) = (
        run.table("calibrate", "ranges")?,
        run.table("calibrate", "draws")?,
        run.table("calibrate", "best")?,
    );
    let span = |row: &Row, columns| numbers(row, columns).map(figure).join(" to ");
    let line = |row: Row| {
        let label = with_unit(&run.parameter(row.text("parameter")));
        vec![
            label,
            figure(row.number("best_fit")),
            span(&row, ["min", "max"]),
            span(&row, ["searched_min", "searched_max"]),
            row.text("on_bound").into(),
        ]
    };
    let header = words(["Parameter", "Best fit", "New range", "Searched", "On bound"]);
    page.table(
        "fitted-parameters",
        "The fitted parameters.",
        Shown { labels: 1, header, rows: ranges.rows().map(line).collect() },
        &ranges,
    )?;

    let scored: Vec<Row> = draws.rows().filter(|row| row.number("loss") > 0.0).collect();
    let (accepted, others): (Vec<Row>, Vec<Row>) = scored.iter().partition(|row| row.flag("accepted"));
    let last = best.rows().last().filter(|row| row.number("loss") > 1e-6);
    let against = |row: Row| {
        let (name, label) = (row.text("parameter"), run.parameter(row.text("parameter")));
        let mut plot = Plot::new(&label.text, label.unit.clone().unwrap_or_default(), "Loss");
        (plot.small, plot.log_y) = (true, true);
        plot.cloud(some(&others, CLOUD).map(|row| pair(row, name, "loss")), GREY)
            .cloud(some(&accepted, CLOUD / 2).map(|row| pair(row, name, "loss")), BLUE);
        plot.dots(last.iter().map(|row| pair(row, name, "loss")), RED).figure(format!("loss-{name}"))
    };
    let caption = format!(
        "Loss against each fitted parameter, for a sample of the draws.{}{}",
        if accepted.is_empty() { "" } else { " Accepted draws are blue." },
        if last.is_none() { "" } else { " The best fit is red." }
    );
    page.gallery(caption, Size::Small, ranges.rows().map(against));
    page.fold("The loss against each parameter");

    let mut steps: Vec<(f64, f64)> = Vec::new();
    for (count, loss) in scored.iter().map(|row| (row.number("draw") + 1.0, row.number("loss"))) {
        match steps.last().map(|step| step.1) {
            Some(least) if loss < least => steps.extend([(count, least), (count, loss)]),
            Some(_) => {}
            None => steps.push((count, loss)),
        }
    }
    steps.extend(steps.last().map(|step| (draws.height() as f64, step.1)));
    let mut plot = Plot::new("Best loss so far", "Draws", "Loss");
    (plot.log_x, plot.log_y) = (true, true);
    plot.line(steps, BLUE).named("Random search");
    let refined = last.filter(|row| row.text("stage") == "refined").map(|row| row.number("loss"));
    plot.line(refined.into_iter().flat_map(|loss| [(1.0, loss), (draws.height() as f64, loss)]), RED)
        .named("After refinement");
    page.gallery(
        "The best loss against the number of draws.",
        Size::Medium,
        [plot.figure("loss-by-draws".into())],
    );
    page.fold("The progress of the search");
    Ok(())
}

pub(super) fn posterior(run: &Run, page: &mut Page) -> Result<()> {
    let (posterior, prior, steps) = (
        run.table("calibrate", "posterior")?,
        run.table("calibrate", "prior")?,
        run.table("calibrate", "steps")?,
    );
    let learnt = |name: &str| {
        let label = run.parameter(name);
        let mut plot = Plot::new(&label.text, label.unit.clone().unwrap_or_default(), "");
        plot.small = true;
        plot.histogram(prior.values(name), GREY)
            .histogram(posterior.values(name), BLUE)
            .figure(format!("posterior-{name}"))
    };
    page.gallery(
        "Prior (grey) and posterior (blue), each scaled to the same height.",
        Size::Small,
        prior.number_names().into_iter().map(learnt),
    );
    let rows: Vec<Row> = posterior.rows().collect();
    let together = |(a, b, tie): (String, String, f64)| {
        let mut plot = Plot::new(
            format!("Correlation {}", super::two_places(tie)),
            with_unit(&run.parameter(&a)),
            with_unit(&run.parameter(&b)),
        );
        plot.cloud(some(&rows, 2 * CLOUD).map(|row| pair(row, &a, &b)), BLUE).figure(format!("pair-{a}-{b}"))
    };
    let pairs: Vec<(String, String, f64)> = run.get("calibrate", "pairs");
    page.gallery(
        "The pairs of parameters that are most closely tied in the posterior.",
        Size::Medium,
        pairs.into_iter().map(together),
    );
    page.fold("Parameters that the data tie together");
    let line = |row: Row| {
        numbers(&row, ["repeat", "step", "sweeps"])
            .map(short)
            .into_iter()
            .chain(numbers(&row, ["temperature", "effective_size", "acceptance"]).map(figure))
            .collect()
    };
    let rows = steps.rows().filter(|row| row.number("temperature") == 1.0).map(line).collect();
    let header = words(["Repeat", "Steps", "Moves", "Temperature", "Effective size", "Acceptance"]);
    page.table(
        "sampler",
        "The last step of each repeat of the sampler. The CSV file has every step.",
        Shown { labels: 0, header, rows },
        &steps,
    )?;
    page.fold("The sampler's steps");
    Ok(())
}
