//! `epical calibrate`: by random search and refinement, or by sequential Monte Carlo.

mod fit;
mod ranges;
mod search;
mod smc;

use epical_sim::Experiment;
use epical_store::{Result, refuse};

use crate::args::{Method, Rule, Sampling, word_for};
use crate::job::{Context, Request};
use crate::study::Study;
use crate::study::about::Uses;
use crate::study::priors::Uncertain;

#[derive(Clone, Copy, Default)]
pub struct Options {
    pub method: Option<Method>,
    pub rule: Option<Rule>,
    pub no_refine: bool,
}

/// What both methods work from.
struct Problem<'a> {
    study: &'a Study,
    context: &'a Context,
    fitted: Vec<Uncertain>,
    /// Gives the outputs at the targets, for values of the fitted parameters.
    experiment: Experiment,
}

impl Problem<'_> {
    fn names(&self) -> impl Iterator<Item = &String> + Clone {
        self.fitted.iter().map(|prior| &prior.row.name)
    }
}

pub fn run(study: &Study, context: &Context, sampling: &Sampling, options: Options) -> Result<()> {
    let section = study.file.calibrate.clone().unwrap_or_default();
    let method = options.method.unwrap_or(section.method);
    let fitted = study.fitted(method)?;
    let varied = fitted.iter().map(|prior| prior.parameter).collect();
    let experiment = Experiment {
        varied,
        probes: study.probes_for(&study.targets),
        ..study.experiment(&study.priors.base)
    };
    let problem = Problem { study, context, fitted, experiment };
    let mut request = Request::new("calibrate", study, Uses::Targets)?;
    request.setting("method", method);
    request.flag("--method", word_for(method));
    match method {
        Method::Search => search::run(&problem, request, sampling, options),
        Method::Smc if options.no_refine || options.rule.is_some() => {
            refuse!("--no-refine and --rule belong to --method search")
        }
        Method::Smc => smc::run(&problem, request, sampling),
    }
}
