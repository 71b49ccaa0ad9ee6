//! Discounting, as a further output of the model, so that the solver adds it up as exactly as any other.

use epical_model::{Binary, Id, Node, Unary};
use epical_store::Result;

use crate::file::Rate;
use crate::study::Study;

impl Study {
    fn years_in_a_unit(&self) -> Option<f64> {
        self.clock().ok()?.years_in_a_unit()
    }

    /// The position among the model's outputs of `output` × (1 + rate) ^ −(years since the switch).
    pub(crate) fn discounted(&mut self, outcome: &str, output: usize, rate: &Rate) -> Result<usize> {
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

        let mut own = model.outputs[output].clone();
        own.value = graph.product(own.value, factor);
        own.name += ", discounted";
        let same = model.outputs.iter().position(|other| other.name == own.name && other.value == own.value);
        Ok(same.unwrap_or_else(|| {
            model.outputs.push(own);
            model.outputs.len() - 1
        }))
    }
}
