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
/// In standard errors. The largest EVPPI of many parameters that do nothing is often two of them.
const BEYOND_CHANCE: f64 = 3.0;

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
        self.label("cost").unit.map_or(amount.clone(), |unit| match &unit[..] {
            "$" | "£" | "€" | "US$" => format!("{unit}{amount}"),
            _ => format!("{amount} {unit}"),
        })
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

    /// Such as `for each unit gained in DALYs averted`.
    fn for_each(&self) -> String {
        let is_harm = self.run.get::<Option<bool>>("decide", "harm") == Some(true);
        format!("for each {} of one in {}", if is_harm { "fall" } else { "rise" }, self.label("effect").text)
    }

    /// The best option at a threshold, with any that tie with it, and the chance that it is best.
    fn choice(&self, threshold: f64, chances: &Table) -> (String, String) {
        let at = |row: &Row| row.number("threshold") == threshold;
        let most =
            self.benefit.rows().filter(at).find(|row| row.flag("best")).map(|row| row.number("net_benefit"));
        let best = self.benefit.rows().filter(|row| at(row) && Some(row.number("net_benefit")) == most);
        let best: Vec<&str> = best.map(|row| row.text("scenario")).collect();
        let own = chances.rows().filter(|row| at(row) && best.contains(&row.text("scenario")));
        let chance = match own.map(|row| 100.0 * row.number("probability")).sum() {
            chance @ 99.5.. if chance < 100.0 - 1e-9 => "over 99%".to_owned(),
            chance => format!("{chance:.0}%"),
        };
        (best.iter().map(|name| self.run.scenario(name)).collect::<Vec<_>>().join(", tied with "), chance)
    }

    fn verdict(&self) -> Result<String> {
        let run = self.run;
        if !self.is_given {
            let efficient = self.frontier.rows().filter(|row| row.text("status") == "frontier");
            let step = |row: Row| match row.number("icer") {
                icer if icer.is_nan() => format!("The cheapest is {}.", run.scenario(row.text("scenario"))),
                icer => format!("From {}, {} is best.", self.money(icer), run.scenario(row.text("scenario"))),
            };
            let steps: Vec<String> = efficient.map(step).collect();
            return Ok(format!("It depends on what you would pay {}. {}", self.for_each(), steps.join(" ")));
        }
        let (best, chance) = self.choice(self.threshold, &run.table("decide", "acceptability")?);
        let (money, for_each) = (self.money(self.threshold), self.for_each());
        let mut text =
            format!("At {money} {for_each}, the best option is {best}. It is best in {chance} of draws.");

        let values = run.table("decide", "evppi")?;
        let mut clear = self.at_threshold(&values);
        clear.retain(|row| row.number("evppi") > BEYOND_CHANCE * row.number("se"));
        if let Some(row) = largest(&clear, "evppi", 1).first() {
            text += &format!(" Most worth measuring: {}.", run.parameter(row.text("parameter")).text);
        }
        Ok(text)
    }

    fn by_threshold(&self, page: &mut Page) -> Result<()> {
        let (chances, evpi) = (self.run.table("decide", "acceptability")?, self.run.table("decide", "evpi")?);
        let line = |row: Row| {
            let (best, chance) = self.choice(row.number("threshold"), &chances);
            vec![self.money(row.number("threshold")), best, chance, to_figures(row.number("evpi"), 2)]
        };
        let header = words(["Threshold", "Best option", "Chance that it is", "Value of knowing everything"]);
        let caption = format!("The choice, by what is paid {}.", self.for_each());
        page.table(
            "thresholds",
            caption,
            Shown { labels: 2, header, rows: evpi.rows().map(line).collect() },
            &evpi,
        )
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
        let benefit = format!("Extra net benefit at {} (95% interval)", self.money(self.threshold));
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
    decision.by_threshold(page)?;
    page.gallery(
        "The cost-effectiveness plane, with some of the draws around each mean, and the acceptability curves.",
        Size::Large,
        [decision.plane()?, decision.acceptability()?.figure("decision-acceptability".into())],
    );
    page.gallery(
        "What could be gained by learning the truth before deciding. No study is worth more than this. \
         Any lines across bars are 95% intervals for the error of the draws.",
        Size::Large,
        decision.information()?,
    );
    Ok(())
}
