//! The calibration: the model against its targets, and how the search or the sampler went.

use epical_store::{Result, Row, Table};

use super::{figure, interval, numbers, pair, some, words};
use crate::chart::plot::Plot;
use crate::chart::{BLUE, GREY, INK, PALETTE, RED, short};
use crate::page::{Page, Shown, Size};
use crate::run::{Run, unit, with_unit};

const CLOUD: usize = 250;

fn point_table(
    run: &Run,
    page: &mut Page,
    name: &str,
    caption: &str,
    points: &Table,
    chosen: impl Fn(&Row) -> bool,
) -> Result<()> {
    let mut data =
        Table::default().texts(["output", "source"]).numbers(["time", "value", "lower", "upper", "best_fit"]);
    let mut rows = Vec::new();
    for row in points.rows().filter(chosen) {
        epical_store::push_row!(data, row.text("output"), row.text("source"); numbers(&row, ["time", "value", "lower", "upper", "best_fit"]));
        let value = interval(numbers(&row, ["value", "lower", "upper"]), None);
        rows.push(vec![
            with_unit(&run.output(row.text("output"))),
            row.text("source").into(),
            short(row.number("time")),
            value,
            figure(row.number("best_fit")),
        ]);
    }
    page.table(
        name,
        caption,
        Shown { labels: 2, header: words(["Output", "Source", "Time", "Value (bounds)", "Best fit"]), rows },
        &data,
    )
}

fn targets(run: &Run, page: &mut Page, is_bayesian: bool) -> Result<()> {
    let (points, bands) = (run.table("calibrate", "fit")?, run.table("calibrate", "bands")?);
    let (curves, mut figures) = (bands.by("output"), Vec::new());
    let is_snapshot = points.by("output").values().all(|rows| rows.len() == 1);
    for (output, mut rows) in points.by("output").into_iter().filter(|_| !is_snapshot) {
        rows.retain(|row| row.text("role") != "validation");
        let (Some(first), Some(curve), label) = (rows.first(), curves.get(output), run.output(output)) else {
            continue;
        };
        let title =
            format!("{}{}", label.text, if first.text("role") == "fitted" { "" } else { " (not fitted)" });
        let mut plot = Plot::new(title, run.time_axis(), unit(&label));
        plot.including_zero()
            .band(rows.iter().map(|row| numbers(row, ["time", "predictive_lower", "predictive_upper"])), GREY)
            .named("Predicted data, 95%");
        plot.band(curve.iter().map(|row| numbers(row, ["time", "lower", "upper"])), BLUE)
            .named(if is_bayesian { "Posterior, 95%" } else { "Accepted draws, 95%" });
        plot.line(curve.iter().map(|row| pair(row, "time", "best_fit")), BLUE).named("Best fit");
        let sources: indexmap::IndexSet<&str> = rows.iter().map(|row| row.text("source")).collect();
        for (source, colour) in
            sources.into_iter().zip([INK].into_iter().chain(PALETTE.into_iter().skip(1)).cycle())
        {
            let own = || rows.iter().filter(|row| row.text("source") == source);
            plot.error_bars(own().map(|row| numbers(row, ["time", "lower", "upper"])), colour);
            plot.dots(own().map(|row| pair(row, "time", "value")), colour).named(if source.is_empty() {
                "Data"
            } else {
                source
            });
        }
        figures.push(plot.figure(format!("fit-{output}")));
    }
    if is_snapshot {
        let against = |row: Row| {
            let relative =
                |columns| numbers(&row, columns).map(|value| 100.0 * (value / row.number("value") - 1.0));
            (run.output(row.text("output")).text, vec![(relative(["best_fit", "lower", "upper"]), BLUE)])
        };
        let rows = points.rows().filter(|row| row.text("role") != "validation").map(against).collect();
        let chart = crate::chart::rows::Rows {
            title: "Best fit against each target".into(),
            axis: "Difference (%)".into(),
            bars: false,
            reach: 5.0,
            legend: Vec::new(),
            rows,
        };
        figures.push(chart.figure("fit".into()));
    }
    page.gallery(
        "The model against each target, with bars for any bounds that the source gives.",
        Size::Medium,
        figures,
    );
    point_table(run, page, "targets", "The targets and the best fit.", &points, |row| {
        is_snapshot && row.text("role") != "validation"
    })?;
    point_table(run, page, "validation", "Validation: figures that were not fitted.", &points, |row| {
        row.text("role") == "validation"
    })
}

fn search(run: &Run, page: &mut Page) -> Result<()> {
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
    Ok(())
}

fn posterior(run: &Run, page: &mut Page) -> Result<()> {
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
    )
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let Some(manifest) = run.stages.get("calibrate") else { return Ok(()) };
    let method: String = manifest.get("method");
    targets(run, page, method != "search")?;
    if method != "smc" {
        search(run, page)?;
    }
    if method != "search" {
        posterior(run, page)?;
    }
    manifest
        .notes
        .iter()
        .filter(|note| !note.warning)
        .for_each(|note| page.text(format!("Note: {}.", note.text)));
    Ok(())
}
