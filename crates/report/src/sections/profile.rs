//! Profile likelihoods, and what they say the data determine.

use epical_store::{Result, Row};

use super::{figure, interval, numbers, words};
use crate::chart::plot::Plot;
use crate::chart::{BLUE, GREY};
use crate::page::{Page, Shown, Size};
use crate::run::{Run, with_unit};

/// The 95th centile of chi-squared on one degree of freedom.
const THRESHOLD: f64 = 3.841;

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    if !run.stages.contains_key("profile") {
        return Ok(());
    }
    let (profiles, intervals) = (run.table("profile", "profile")?, run.table("profile", "intervals")?);
    let least = profiles.values("loss").iter().copied().fold(f64::INFINITY, f64::min);
    let curve = |(name, rows): (&str, Vec<Row>)| {
        let label = run.parameter(name);
        let mut plot = Plot::new(&label.text, label.unit.clone().unwrap_or_default(), "Rise in loss");
        plot.small = true;
        plot.including_zero()
            .line(rows.iter().map(|row| (row.number("value"), THRESHOLD)), GREY)
            .line(rows.iter().map(|row| (row.number("value"), row.number("loss") - least)), BLUE)
            .figure(format!("profile-{name}"))
    };
    page.gallery(
        format!(
            "Profile likelihoods: the rise in −2 × the log likelihood when one parameter is held and the rest are \
             fitted again. The 95% interval is where it stays under the grey line, at {}.",
            figure(THRESHOLD)
        ),
        Size::Small,
        profiles.by("parameter").into_iter().map(curve),
    );

    let line = |row: Row| {
        vec![
            with_unit(&run.parameter(row.text("parameter"))),
            interval(numbers(&row, ["best_fit", "lower", "upper"]), None),
            if row.flag("identified") { "Yes" } else { "No" }.into(),
        ]
    };
    let header = words(["Parameter", "Best fit (95% interval)", "Determined by the data"]);
    page.table(
        "profile-intervals",
        "Where the data do not determine a parameter, the ranges in the priors decide its interval.",
        Shown { labels: 1, header, rows: intervals.rows().map(line).collect() },
        &intervals,
    )
}
