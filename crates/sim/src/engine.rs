//! An experiment, planned once and then run for any number of draws.

use std::sync::OnceLock;

use epical_model::{Accumulation, Model};

use crate::group::Group;
use crate::lanes::{Block, Isa, MOST_LANES, Machine};
use crate::leg::{Gauge, Leg};
use crate::plan::reservoirs;
use crate::schedule::{Planner, Reading};
use crate::solve::{Ending, Solver};
use crate::trace::Trace;
use crate::{Draw, Experiment, Failure, Fault, Options, Solution, Trough, Watch};

/// A reservoir below this many people has all but died out.
const DEEP_TROUGH: f64 = 0.01;

pub struct Engine {
    isa: Isa,
    /// There is one, unless scenarios that begin at the start set what `initial` uses.
    histories: Vec<History>,
    probes: Vec<Reading>,
    watches: Vec<(Watch, Option<Accumulation>)>,
    /// The name of a compartment of each, if troughs are looked for.
    reservoirs: Vec<String>,
    readings: usize,
    places: usize,
    events: usize,
    width: usize,
}

/// A leg from the start to the switch, and the scenarios that carry on from it.
struct History {
    solver: Solver,
    /// Set when it is the same for all draws, and holds it once it has been run.
    shared: Option<OnceLock<(Group<'static>, Ending)>>,
    scenarios: Vec<(usize, Solver)>,
}

/// What one leg traced in each lane, and which scenario it is of if not of them all.
struct Traced<'e> {
    scenario: Option<usize>,
    leg: &'e Leg,
    traces: Vec<Vec<Trace>>,
}

impl Engine {
    /// The error says why this experiment cannot be run with this model.
    pub fn new(model: &Model, experiment: &Experiment, isa: Isa) -> Result<Self, String> {
        Self::with_options(model, experiment, &Options::default(), isa)
    }

    /// The same, with peaks and crossings to find, or by the methods of an audit.
    pub fn with_options(
        model: &Model,
        experiment: &Experiment,
        options: &Options,
        isa: Isa,
    ) -> Result<Self, String> {
        let reservoirs = if options.audit { reservoirs(model) } else { Vec::new() };
        let planner = Planner::new(model, experiment, options, &reservoirs, isa)?;
        let history = |changes: &[(usize, f64)]| -> Result<History, String> {
            let shared = planner.shares_history().then(OnceLock::new);
            Ok(History { solver: planner.history(changes)?, shared, scenarios: Vec::new() })
        };

        let mut histories = vec![history(&[])?];
        for scenario in (0..experiment.scenarios.len()).filter(|&scenario| planner.is_needed(scenario)) {
            let own = planner.reaches_initial(scenario);
            if own {
                histories.push(history(&experiment.scenarios[scenario])?);
            }
            let at = if own { histories.len() - 1 } else { 0 };
            let solver = planner.scenario(scenario, &histories[at].solver.leg)?;
            histories[at].scenarios.push((scenario, solver));
        }
        Ok(Self {
            isa,
            histories,
            watches: options
                .watches
                .iter()
                .map(|watch| (*watch, model.outputs[watch.output].accumulation))
                .collect(),
            reservoirs: reservoirs.iter().map(|states| model.states[states[0]].name.clone()).collect(),
            readings: planner.readings(),
            probes: planner.probes,
            places: model.states.len() + model.outputs.len(),
            events: model.events().len(),
            width: experiment.varied.len(),
        })
    }

    fn solvers(&self) -> impl Iterator<Item = &Solver> {
        self.histories.iter().flat_map(|history| {
            [&history.solver].into_iter().chain(history.scenarios.iter().map(|own| &own.1))
        })
    }

    /// The terms evaluated at each step of all the legs, a rough measure of a draw's cost.
    pub fn terms(&self) -> usize {
        self.solvers().map(|solver| solver.leg.equations.terms()).sum()
    }

    /// Runs `count` draws, whose rows of varied parameters lie end to end in `rows`.
    pub fn run(&self, rows: &[f64], count: usize) -> Vec<Result<Draw, Failure>> {
        let brief = |solved: Result<Solution, Fault>| match solved {
            Ok(Solution { values, stiff, .. }) => Ok(Draw { values, stiff }),
            Err(fault) => Err(fault.failure),
        };
        self.solve(rows, count).into_iter().map(brief).collect()
    }

    /// The same, with the time and place of each failure.
    pub fn solve(&self, rows: &[f64], count: usize) -> Vec<Result<Solution, Fault>> {
        let lanes = self.isa.lanes();
        let mut machines: Vec<Machine> =
            self.solvers().map(|solver| Machine::new(&solver.leg.layout, self.isa)).collect();
        let mut solutions = Vec::with_capacity(count);
        for first in (0..count).step_by(lanes) {
            let used = lanes.min(count - first);
            let row = |lane: usize| &rows[(first + lane.min(used - 1)) * self.width..][..self.width];
            let mut group = self.group((0..lanes).map(row).collect(), used);

            let mut traced = Vec::new();
            let mut machines = &mut machines[..];
            for history in &self.histories {
                let own;
                (own, machines) = machines.split_at_mut(1 + history.scenarios.len());
                let before = self.run_history(history, &mut own[0], &mut group);
                // A history that only sets the initial state adds nothing to its scenarios' traces.
                if history.solver.leg.end > history.solver.leg.start {
                    traced.push(Traced { scenario: None, leg: &history.solver.leg, traces: before });
                }
                for ((scenario, solver), machine) in history.scenarios.iter().zip(&mut own[1..]) {
                    let traces = solver.run(machine, &mut group).traces;
                    traced.push(Traced { scenario: Some(*scenario), leg: &solver.leg, traces });
                }
            }
            solutions.extend((0..used).map(|lane| self.solution(&mut group, &traced, lane)));
        }
        solutions
    }

    /// Spare lanes are marked as failed, so that no solver spends time on them.
    fn group<'r>(&self, rows: Vec<&'r [f64]>, used: usize) -> Group<'r> {
        let lanes = self.isa.lanes();
        Group {
            rows,
            state: Block::new(self.places, lanes),
            remainders: Block::new(self.places, lanes),
            conditions: vec![[false; MOST_LANES]; self.events],
            readings: Block::new(self.readings, lanes),
            faults: (0..lanes).map(|lane| (lane >= used).then(|| Failure::NotFinite.into())).collect(),
            stiff: [false; MOST_LANES],
        }
    }

    /// Brings the group to the switch, and returns what each lane traced on the way.
    fn run_history(&self, history: &History, machine: &mut Machine, group: &mut Group) -> Vec<Vec<Trace>> {
        let mut run = |group: &mut Group| {
            group.state.clear();
            let ending = history.solver.run(machine, group);
            history.solver.hand_on(machine, &ending, group);
            ending
        };
        let Some(shared) = &history.shared else { return run(group).traces };
        let (shared, ending) = shared.get_or_init(|| {
            let mut alone = self.group(vec![&[]; self.isa.lanes()], 1);
            let ending = run(&mut alone);
            (alone, ending)
        });

        for place in 0..self.places {
            group.state.row_mut(place).fill(shared.state.row(place)[0]);
            group.remainders.row_mut(place).fill(shared.remainders.row(place)[0]);
        }
        for &(_, number) in history.solver.leg.stops.iter().flat_map(|stop| &stop.readings) {
            for number in number..number + Reading::ROWS {
                group.readings.row_mut(number).fill(shared.readings.row(number)[0]);
            }
        }
        for (own, shared) in group.conditions.iter_mut().zip(&shared.conditions) {
            own.fill(shared[0]);
        }
        for lane in 0..self.isa.lanes() {
            group.stiff[lane] |= shared.stiff[0];
            shared.faults[0].iter().for_each(|fault| group.fail(lane, fault.clone()));
        }
        vec![ending.traces[0].clone(); self.isa.lanes()]
    }

    fn solution(&self, group: &mut Group, traced: &[Traced], lane: usize) -> Result<Solution, Fault> {
        if let Some(fault) = group.faults[lane].take() {
            return Err(fault);
        }
        let mut values: Vec<f64> =
            self.probes.iter().map(|probe| probe.value(|row| group.readings.row(row)[lane])).collect();
        for (watch, accumulation) in &self.watches {
            let trace = whole_trace(traced, watch.scenario, watch.gauge(*accumulation), lane);
            let trace = match accumulation {
                Some(Accumulation::Over(length)) => trace.over(*length),
                Some(Accumulation::Since(from)) => trace.since(*from),
                _ => trace,
            };
            values.push(trace.between(watch.from, watch.to).find(watch.sought));
        }
        // Adding 0 turns -0 into 0, whose sign can depend on the other lanes.
        values.iter_mut().for_each(|value| *value += 0.0);
        Ok(Solution { values, stiff: group.stiff[lane], trough: self.deepest_trough(traced, lane) })
    }

    fn deepest_trough(&self, traced: &[Traced], lane: usize) -> Option<Trough> {
        let mut troughs = Vec::new();
        for (number, name) in self.reservoirs.iter().enumerate() {
            for leg in traced {
                let trace =
                    whole_trace(traced, leg.scenario.unwrap_or(usize::MAX), Gauge::Reservoir(number), lane);
                troughs.extend(trace.trough(DEEP_TROUGH).map(|(time, size)| Trough {
                    name: name.clone(),
                    time,
                    size,
                }));
            }
        }
        troughs.into_iter().min_by(|a, b| a.size.total_cmp(&b.size))
    }
}

/// A gauge through the history and one scenario.
fn whole_trace(traced: &[Traced], scenario: usize, gauge: Gauge, lane: usize) -> Trace {
    let mut whole = Trace::default();
    for Traced { leg, traces, .. } in
        traced.iter().filter(|leg| leg.scenario.is_none_or(|own| own == scenario))
    {
        if let Some(at) = leg.traced.iter().position(|traced| traced.0 == gauge) {
            whole.0.extend(&traces[lane][at].0);
        }
    }
    whole
}
