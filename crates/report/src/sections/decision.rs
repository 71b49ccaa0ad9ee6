//! Costs against effects: the plane, the acceptability curves and the value of information.

use epical_store::{Result, Row, Table};

use super::{figure, interval, largest, numbers, pair, some, words};
use crate::chart::plot::Plot;
use crate::chart::rows::Rows;
use crate::chart::{BLUE, Colour, GREY, INK, colour};
use crate::numbers::to_figures;
use crate::page::{Card, Figure, Page, Shown, Size};
use crate::run::{Run, capitalised, with_unit};

/// In the whole plane.
const CLOUD: usize = 900;
/// A scenario that is never this likely to be best has no curve.
const LEAST_CHANCE: f64 = 0.02;
const PARAMETERS: usize = 10;

struct Decision<'r> {
    run: &'r Run<'r>,
    frontier: Table,
    benefit: Table,
    threshold: f64,
    /// Whether the threshold is the user's.
    is_given: bool,
    reference: String,
}

impl<'r> Decision<'r> {
    fn new(run: &'r Run) -> Result<Option<Self>> {
        let Some(stage) = run.stages.get("decide") else { return Ok(None) };
        Ok(Some(Self {
            run,
            frontier: run.table("decide", "frontier")?,
            benefit: run.table("decide", "benefit")?,
            threshold: stage.get("leading_threshold"),
            is_given: !stage.get::<Vec<f64>>("thresholds").is_empty(),
            reference: stage.get("reference"),
        }))
    }

    /// Of `cost` or `effect`.
    fn label(&self, role: &str) -> epical_store::Label {
        self.run.outcome(&self.run.get::<String>("decide", role))
    }

    fn money(&self, amount: f64) -> String {
        let amount = if amount.fract() == 0.0 && amount < 1e3 { amount.to_string() } else { figure(amount) };
        self.label("cost").unit.map_or(amount.clone(), |unit| format!("{amount} {unit}"))
    }

    fn threshold_axis(&self) -> String {
        with_unit(&epical_store::Label { text: "Value of a unit of effect".into(), ..self.label("cost") })
    }

    fn colour(&self, scenario: &str) -> Colour {
        let others = self.benefit.by("scenario").into_keys().filter(|name| *name != self.reference);
        others.into_iter().position(|name| name == scenario).map_or(GREY, colour)
    }

    fn at_threshold<'t>(&self, table: &'t Table) -> Vec<Row<'t>> {
        table.rows().filter(|row| row.number("threshold") == self.threshold).collect()
    }

    fn verdict(&self) -> Result<String> {
        let run = self.run;
        if !self.is_given {
            let efficient = self.frontier.rows().filter(|row| row.text("status") == "frontier");
            let step = |row: Row| match row.number("icer") {
                icer if icer.is_nan() => run.scenario(row.text("scenario")),
                icer => format!("from {}, {}", self.money(icer), run.scenario(row.text("scenario"))),
            };
            let steps: Vec<String> = efficient.map(step).collect();
            return Ok(format!("The best option, as a unit of effect is valued more: {}.", steps.join("; ")));
        }
        let best = self.at_threshold(&self.benefit).into_iter().find(|row| row.flag("best"));
        let best = best.map_or("", |row| row.text("scenario"));
        let (chances, values) = (run.table("decide", "acceptability")?, run.table("decide", "evppi")?);
        let own = self.at_threshold(&chances).into_iter().find(|row| row.text("scenario") == best);
        let mut text = format!(
            "At {} for a unit of effect, the best option is {}. It is best in {:.0}% of draws.",
            self.money(self.threshold),
            run.scenario(best),
            100.0 * own.map_or(f64::NAN, |row| row.number("probability"))
        );
        if let Some(row) =
            largest(&self.at_threshold(&values), "evppi", 1).first().filter(|row| row.number("evppi") > 0.0)
        {
            text += &format!(" Most worth measuring: {}.", run.parameter(row.text("parameter")).text);
        }
        Ok(text)
    }

    fn acceptability(&self) -> Result<Plot> {
        let table = self.run.table("decide", "acceptability_curves")?;
        let mut plot = Plot::new("Chance of being the best option", self.threshold_axis(), "%");
        if self.is_given {
            plot.rule((self.threshold, 0.0), (self.threshold, 100.0));
        }
        for (scenario, rows) in table.by("scenario") {
            if rows.iter().any(|row| row.number("probability") >= LEAST_CHANCE) {
                let points =
                    rows.iter().map(|row| (row.number("threshold"), 100.0 * row.number("probability")));
                plot.including_zero().line(points, self.colour(scenario)).named(self.run.scenario(scenario));
            }
        }
        Ok(plot)
    }

    fn plane(&self) -> Result<Figure> {
        let (draws, effect) = (self.run.table("decide", "plane")?, self.label("effect"));
        let fall = if self.run.get::<Option<bool>>("decide", "harm") == Some(true) { "Fall" } else { "Gain" };
        let title = format!("Against {}", self.run.scenario(&self.reference));
        let cost = format!("Rise in {}", with_unit(&self.label("cost")));
        let mut plot = Plot::new(title, format!("{fall} in {}", with_unit(&effect)), cost);
        let point = |row: &Row| pair(row, "gain", "extra_cost");
        for (scenario, rows) in draws.by("scenario") {
            plot.cloud(some(&rows, CLOUD.div_ceil(self.frontier.height())).map(point), self.colour(scenario));
        }
        let efficient = self.frontier.rows().filter(|row| row.text("status") == "frontier");
        plot.line(efficient.map(|row| point(&row)), INK).named("Frontier");
        for row in self.frontier.rows() {
            plot.large_dots([point(&row)], self.colour(row.text("scenario")))
                .named(self.run.scenario(row.text("scenario")));
        }
        Ok(plot.figure("decision-plane".into()))
    }

    fn information(&self) -> Result<Vec<Figure>> {
        let (whole, parts) = (self.run.table("decide", "evpi_curve")?, self.run.table("decide", "evppi")?);
        let money = self.label("cost").unit.unwrap_or_else(|| "In the unit of cost".into());
        let mut plot = Plot::new("Value of knowing everything (EVPI)", self.threshold_axis(), &money);
        plot.including_zero().line(whole.rows().map(|row| pair(&row, "threshold", "evpi")), BLUE);
        let mut figures = vec![plot.figure("decision-evpi".into())];

        let bar = |row: &Row| {
            let [value, error] = numbers(row, ["evppi", "se"]);
            let mark = [value, (value - 1.96 * error).max(0.0), value + 1.96 * error];
            (self.run.parameter(row.text("parameter")).text, vec![(mark, BLUE)])
        };
        let valuable = largest(&self.at_threshold(&parts), "evppi", PARAMETERS);
        let rows: Vec<_> = valuable.iter().filter(|row| row.number("evppi") > 0.0).map(bar).collect();
        if !rows.is_empty() {
            let title = format!("Value of knowing each (EVPPI), at {}", self.money(self.threshold));
            let chart = Rows { title, axis: money, bars: true, reach: 0.0, legend: Vec::new(), rows };
            figures.push(chart.narrow_figure("decision-evppi".into()));
        }
        Ok(figures)
    }

    fn table(&self, page: &mut Page) -> Result<()> {
        let benefits = self.at_threshold(&self.benefit);
        let line = |row: Row| {
            let scenario = row.text("scenario");
            let own =
                benefits.iter().find(|own| own.text("scenario") == scenario && scenario != self.reference);
            vec![
                self.run.scenario(scenario),
                capitalised(row.text("status")),
                figure(row.number("extra_cost")),
                figure(row.number("gain")),
                if row.number("icer").is_nan() { "–".into() } else { to_figures(row.number("icer"), 3) },
                own.map_or("–".into(), |own| {
                    interval(numbers(own, ["incremental", "lower", "upper"]), None)
                }),
            ]
        };
        let benefit = format!("Net benefit at {} (95% interval)", self.money(self.threshold));
        let header = words(["Scenario", "Standing", "Extra cost", "Effect gained", "ICER", &benefit]);
        let caption = format!(
            "Means against {}. An ICER is the cost of each unit of effect gained over the option before it on the frontier.",
            self.run.scenario(&self.reference)
        );
        page.table(
            "frontier",
            caption,
            Shown { labels: 2, header, rows: self.frontier.rows().map(line).collect() },
            &self.frontier,
        )
    }
}

pub(super) fn card(run: &Run) -> Result<Option<Card>> {
    let Some(decision) = Decision::new(run)? else { return Ok(None) };
    let mut plot = decision.acceptability()?;
    plot.low = true;
    Ok(Some(Card {
        title: "Which option is worth its cost".into(),
        section: "Decision",
        text: decision.verdict()?,
        figure: Some(plot.figure("overview-decision".into())),
        ..Card::default()
    }))
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let Some(decision) = Decision::new(run)? else { return Ok(()) };
    decision.table(page)?;
    page.gallery(
        "The cost-effectiveness plane, with some of the draws around each mean, and the acceptability curves.",
        Size::Large,
        [decision.plane()?, decision.acceptability()?.figure("decision-acceptability".into())],
    );
    page.gallery(
        "What could be gained by learning the truth before deciding, with 95% intervals for the error of the draws. \
         No study of a parameter is worth more than this.",
        Size::Large,
        decision.information()?,
    );
    Ok(())
}
