//! Settings and events that can have no effect.

use epical_model::{Binary, Graph, Id, Model, Node};

use crate::file::VaryFrom;
use crate::scenarios::Scenario;
use crate::study::Study;

/// With more stretches between breaks than this, only some are looked at for what is switched off.
const MOST_STRETCHES: usize = 200;

/// For each node, whether it changes only at the breaks.
fn stepwise(graph: &Graph) -> Vec<bool> {
    let mut flags: Vec<bool> = Vec::with_capacity(graph.size());
    for id in graph.ids() {
        flags.push(match graph.node(id) {
            Node::Time | Node::State(_) => false,
            node => node.operands().iter().all(|operand| flags[operand.index()]),
        });
    }
    flags
}

/// Marks the parameters that `roots` use. `settled` gives the value of a node that time alone decides.
fn mark_used(graph: &Graph, mut roots: Vec<Id>, settled: impl Fn(Id) -> Option<f64>, used: &mut [bool]) {
    let mut seen = vec![false; graph.size()];
    while let Some(id) = roots.pop() {
        if std::mem::replace(&mut seen[id.index()], true) {
            continue;
        }
        match *graph.node(id) {
            Node::Parameter(parameter) => used[parameter] = true,
            Node::Select([condition, yes, no]) if settled(condition).is_some() => {
                roots.extend([condition, if settled(condition) == Some(0.0) { no } else { yes }]);
            }
            Node::Binary(Binary::Multiply, [off, _] | [_, off]) if settled(off) == Some(0.0) => {
                roots.push(off)
            }
            ref node => roots.extend(node.operands()),
        }
    }
}

/// The formulas that are worked out all through a run.
fn lasting_formulas(model: &Model) -> Vec<Id> {
    let mut roots: Vec<Id> = model.flows.iter().map(|flow| flow.rate).collect();
    roots.extend(model.derivatives.iter().map(|term| term.1));
    roots.extend(model.outputs.iter().map(|output| output.value));
    roots
}

/// Whether a timed event, with these values of the nodes, happens from `from` up to but not at `to`.
fn happens(event: &epical_model::Event, values: &[f64], start: f64, [from, to]: [f64; 2]) -> bool {
    let value = |id: Option<Id>| id.map(|id| values[id.index()]);
    let first = value(event.first).unwrap_or(0.0);
    let next = match value(event.every) {
        _ if event.condition.is_some() => return true,
        None => first,
        Some(every) if event.first.is_none() && from == start => ((from / every).floor() + 1.0) * every,
        Some(_) if event.first.is_some() && first >= from => first,
        Some(every) => first + ((from - first) / every - 1e-9).ceil() * every,
    };
    (from - 1e-12 * from.abs()..to).contains(&next)
        && value(event.until).is_none_or(|until| next <= until + 1e-9)
}

#[doc(hidden)]
impl Study {
    /// The parameters that only `initial` uses, if draws vary from a later switch, where they can do nothing.
    pub fn spent_by_switch(&self) -> Vec<usize> {
        let is_later = self.file.lhs.vary_from == VaryFrom::Switch && self.switch() > self.file.time.start;
        let Some((model, _)) = self.model.as_ref().filter(|_| is_later) else { return Vec::new() };

        let mut roots = lasting_formulas(model);
        roots.extend(model.events().iter().flat_map(|event| {
            [event.first, event.every, event.until].into_iter().flatten().chain(event.formulas())
        }));
        roots.extend(model.breaks.iter().copied().chain(model.frozen_until()));
        let mut used = self.used_by_outcomes();
        mark_used(&model.graph, roots, |_| None, &mut used);

        let mut in_initial = vec![false; used.len()];
        mark_used(
            &model.graph,
            model.states.iter().map(|state| state.initial).collect(),
            |_| None,
            &mut in_initial,
        );
        (0..used.len()).filter(|&parameter| in_initial[parameter] && !used[parameter]).collect()
    }

    /// For each parameter, whether a formula or a discount rate of an outcome names it.
    fn used_by_outcomes(&self) -> Vec<bool> {
        let mut used = vec![false; self.parameters.len()];
        for name in self.names_in_outcomes() {
            self.parameter(&name).into_iter().for_each(|parameter| used[parameter] = true);
        }
        used
    }

    /// For each of the model's parameters, whether it can change anything after the switch while the
    /// parameters have these values. `initial` is left out of account.
    pub fn acts_after_switch(&self, model: &Model, parameters: &[f64]) -> Vec<bool> {
        let (graph, time) = (&model.graph, &self.file.time);
        let period = [self.switch(), time.end];
        let values_at = |time: f64| graph.evaluate(parameters, &vec![0.0; model.states.len()], time);
        let fixed = values_at(time.end);

        let mut roots = lasting_formulas(model);
        for event in model.events() {
            roots.extend([event.first, event.every, event.until].into_iter().flatten());
            if happens(event, &fixed, time.start, period) {
                roots.extend(event.formulas());
            }
        }

        let mut edges: Vec<f64> = model.breaks.iter().map(|id| fixed[id.index()]).collect();
        edges.retain(|time| (period[0]..period[1]).contains(time));
        edges.extend(period);
        let edges = crate::times::distinct(edges);

        let mut used = self.used_by_outcomes();
        if edges.len() > MOST_STRETCHES {
            mark_used(graph, roots, |_| None, &mut used);
            return used;
        }
        let stepwise = stepwise(graph);
        // Difference equations also feel a switch that holds for just the instant of one step.
        let instants = edges[..edges.len() - 1].iter().copied().filter(|_| model.step.is_some());
        for time in edges.windows(2).map(|pair| 0.5 * (pair[0] + pair[1])).chain(instants) {
            let values = values_at(time);
            let settled = |id: Id| (stepwise[id.index()] && !graph.is_fixed(id)).then(|| values[id.index()]);
            mark_used(graph, roots.clone(), settled, &mut used);
        }
        used
    }

    /// A warning for each thing that these scenarios set, and that can have no effect in any of them.
    pub fn idle_settings<'s>(&self, scenarios: impl IntoIterator<Item = &'s Scenario>) -> Vec<String> {
        let Some((model, _)) = &self.model else { return Vec::new() };
        let mut in_initial = vec![false; self.parameters.len()];
        mark_used(
            &model.graph,
            model.states.iter().map(|state| state.initial).collect(),
            |_| None,
            &mut in_initial,
        );
        let reaches_initial = self.switch() == self.file.time.start && model.endemic.is_empty();

        let mut warnings = indexmap::IndexSet::new();
        for scenario in scenarios.into_iter().filter(|scenario| !scenario.set.is_empty()) {
            let mut values = self.priors.base.clone();
            scenario.set.iter().for_each(|&(parameter, value)| values[parameter] = value);
            let acts = self.acts_after_switch(model, &values);
            for &(parameter, _) in scenario.set.iter().filter(|set| !self.parameters[set.0].observation_only)
            {
                let name = &self.parameters[parameter].name;
                let why = match (in_initial[parameter], acts[parameter]) {
                    (false, true) => continue,
                    (true, _) if reaches_initial => continue,
                    (true, true) => {
                        "does not reach `initial`, which is used before the scenario begins".to_owned()
                    }
                    (true, false) => {
                        "can have no effect: only `initial` uses it, before the scenario begins".to_owned()
                    }
                    (false, false) => format!(
                        "can have no effect: nothing uses it from the switch, at {}, to the end",
                        self.switch()
                    ),
                };
                warnings.insert(format!("`{name}` in the scenario {} {why}", scenario.name));
            }
        }
        warnings.into_iter().collect()
    }

    pub(crate) fn warn_of_idle_settings(&mut self) {
        let swept = self.sweeps.iter().filter_map(|sweep| sweep.points.last()).map(|point| &point.scenario);
        let mut warnings = self.idle_settings(self.scenarios.iter().chain(swept));
        if let Some((model, text)) = &self.model {
            let time = &self.file.time;
            let values_in = |scenario: &Scenario| {
                let mut values = self.priors.base.clone();
                scenario.set.iter().for_each(|&(parameter, value)| values[parameter] = value);
                model.graph.evaluate(&values, &vec![0.0; model.states.len()], time.end)
            };
            let values: Vec<Vec<f64>> =
                self.scenarios.iter().filter(|_| !model.events().is_empty()).map(values_in).collect();
            for event in model.events() {
                let thaw = |values: &[f64]| {
                    model.frozen_until().map_or(time.start, |id| values[id.index()].max(time.start))
                };
                if !values.iter().any(|values| happens(event, values, time.start, [thaw(values), time.end])) {
                    let message = format!(
                        "the event {} never happens while the model runs, from {} to just before {}",
                        event.name,
                        values.first().map_or(time.start, |values| thaw(values)),
                        time.end
                    );
                    warnings.push(text.mistake(event.span.start..event.span.end, &message, None).to_string());
                }
            }
        }
        for text in warnings {
            self.warn(text);
        }
    }
}
