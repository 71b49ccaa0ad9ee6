//! Discounting, as a further output of the model, so that the solver adds it up as exactly as any other.

use epical_model::{Binary, Id, Model, Node, Unary};
use epical_store::Result;
use indexmap::IndexSet;

use crate::file::Rate;
use crate::study::Study;
use crate::words::list;

/// Positions among the model's outputs.
pub(crate) struct Discounted {
    /// An output × (1 + rate) ^ −(years since the switch).
    pub worth: usize,
    /// The rate at which discounting alone makes that fall.
    pub loss: usize,
}

/// Adds a copy of an output with another formula, unless it is there already.
fn derived(model: &mut Model, output: usize, ending: &str, value: Id) -> usize {
    let mut own = model.outputs[output].clone();
    own.value = value;
    own.name += ending;
    let same = model.outputs.iter().position(|other| other.name == own.name && other.value == own.value);
    same.unwrap_or_else(|| {
        model.outputs.push(own);
        model.outputs.len() - 1
    })
}

impl Study {
    /// What a report's methods say of it.
    pub(crate) fn discount_sentence(&self) -> String {
        let words = |rate: &Rate| match rate {
            Rate::Number(rate) => format!("{}%", crate::times::tidy(100.0 * rate)),
            Rate::Parameter(name) => format!("the rate `{name}`"),
        };
        let rates: IndexSet<String> =
            self.file.outcomes.values().filter_map(|own| own.discount.as_ref()).map(words).collect();
        let names = self
            .file
            .outcomes
            .iter()
            .filter(|(_, own)| own.discount.is_some())
            .map(|(name, _)| name.replace('_', " "));
        match rates.is_empty() {
            true => String::new(),
            false => format!(
                " These were discounted from {}, at {} a year: {}.",
                self.switch(),
                list(rates),
                list(names)
            ),
        }
    }

    fn years_in_a_unit(&self) -> Option<f64> {
        self.clock().ok()?.years_in_a_unit()
    }

    pub(crate) fn discounted(&mut self, outcome: &str, output: usize, rate: &Rate) -> Result<Discounted> {
        let keys = ["outcomes", outcome, "discount"];
        let Some(years) = self.years_in_a_unit() else {
            return Err(
                self.mistake(&keys, "the rate is yearly, so [time] needs a `unit`: year, month, week or day")
            );
        };
        let (parameter, value) = match rate {
            Rate::Number(rate) => (None, *rate),
            Rate::Parameter(name) => {
                let parameter = self.named(&keys, name, Self::parameter)?;
                (Some(parameter), self.priors.base[parameter])
            }
        };
        self.require(
            (0.0..1.0).contains(&value),
            &keys,
            "the rate is a share from 0 to 1, such as 0.03 for 3% a year",
        )?;

        let switch = self.switch();
        let Some((model, _)) = &mut self.model else {
            return Err(self.mistake(
                &keys,
                "a program's outputs cannot be discounted; have it write a discounted total",
            ));
        };
        let graph = &mut model.graph;
        let rate = graph.add(parameter.map_or(Node::Constant(value.to_bits()), Node::Parameter));
        let growth = graph.sum([Id::ONE, rate]);
        let (log, per_unit) = (graph.add(Node::Unary(Unary::Log, growth)), graph.constant(years));
        let force = graph.product(log, per_unit);
        let (switch, time) = (graph.constant(switch), graph.add(Node::Time));
        let before_switch = graph.binary(Binary::Subtract, switch, time);
        let exponent = graph.product(force, before_switch);
        let factor = graph.add(Node::Unary(Unary::Exp, exponent));

        let worth = graph.product(model.outputs[output].value, factor);
        // Difference equations hold a value for a whole step, and so lose a step's discount at once.
        let falls_at = model.step.map_or(force, |step| {
            let (back, step) = (graph.constant(-step), graph.constant(step));
            let exponent = graph.product(force, back);
            let kept = graph.add(Node::Unary(Unary::Exp, exponent));
            let lost = graph.binary(Binary::Subtract, Id::ONE, kept);
            graph.binary(Binary::Divide, lost, step)
        });
        let loss = graph.product(falls_at, worth);
        Ok(Discounted {
            worth: derived(model, output, ", discounted", worth),
            loss: derived(model, output, ", lost to discounting", loss),
        })
    }
}
