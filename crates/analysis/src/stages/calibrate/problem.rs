//! What every method of calibration works from.

use epical_calibrate::Prior;
use epical_calibrate::target::Series;
use epical_sim::Experiment;
use epical_store::{Result, Table};
use epical_study::parts::{Data, Uncertain, distinct};
use epical_study::{Method, Study};
use indexmap::IndexMap;

#[derive(Debug)]
pub(in crate::stages) struct Problem {
    pub fitted: Vec<Uncertain>,
    /// Every prior of the study, fitted or not.
    pub priors: Vec<Uncertain>,
    /// What a random search draws each fitted parameter from, if all have finite ranges.
    pub searched: Option<Vec<Prior>>,
    /// Gives the outputs at the targets, for values of the fitted parameters.
    pub at_targets: Experiment,
    /// Gives them at every point of `observed`, and then along `curves`.
    pub at_all: Experiment,
    /// The targets, then the validation data.
    pub(super) observed: Vec<Observed>,
    /// The outputs and times that are drawn through the data.
    pub curves: Vec<(String, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Fitted,
    Unfitted,
    Validation,
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fitted => "fitted",
            Self::Unfitted => "unfitted",
            Self::Validation => "validation",
        }
    }
}

/// The data for one output.
#[derive(Debug)]
pub(super) struct Observed {
    pub role: Role,
    pub series: Series,
    /// One for each point.
    pub sources: Vec<String>,
}

impl Observed {
    fn new(data: &Data, role: Role) -> Self {
        Self {
            role,
            series: data.series.clone(),
            sources: data.rows.iter().map(|row| row.source.clone()).collect(),
        }
    }
}

impl Problem {
    pub fn new(study: &Study, method: Method) -> Result<Self> {
        let fitted = study.fitted(method)?;
        let at_targets = Experiment {
            varied: fitted.iter().map(|prior| prior.parameter).collect(),
            probes: study.target_probes(),
            ..study.experiment(&study.priors.base)
        };

        let mut observed = Vec::new();
        let mut outputs = IndexMap::new();
        for data in &study.targets {
            observed.push(Observed::new(data, if data.fitted { Role::Fitted } else { Role::Unfitted }));
            outputs.insert(&data.series.output, data);
        }
        for data in &study.validation {
            observed.push(Observed::new(data, Role::Validation));
            outputs.insert(&data.series.output, data);
        }

        let mut at_all = at_targets.clone();
        at_all.probes.extend(study.validation_probes());
        let last = at_all.probes.iter().map(|probe| probe.time).fold(f64::NEG_INFINITY, f64::max);
        let mut curves = Vec::new();
        for (name, data) in outputs {
            let mut times = study.observed_in(data.output, data.condition);
            times.extend(study.times.iter().filter(|&&time| time <= last));
            for probe in distinct(times).into_iter().filter_map(|time| study.probe_of(data, time)) {
                at_all.probes.push(probe);
                curves.push((name.clone(), probe.time));
            }
        }

        let searched = study.search_priors(&fitted).ok();
        Ok(Self {
            fitted,
            priors: study.priors.uncertain.clone(),
            searched,
            at_targets,
            at_all,
            observed,
            curves,
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &String> + Clone {
        self.fitted.iter().map(|prior| &prior.row.name)
    }

    /// A draw without the estimated noise at its end.
    pub fn fitted_part(&self, row: &[f64]) -> Vec<f64> {
        row[..self.fitted.len()].to_vec()
    }

    /// The fitted parameters as the priors have them.
    pub fn own_values(&self) -> Vec<f64> {
        self.fitted.iter().map(|prior| prior.row.value).collect()
    }

    /// The columns of `best`.
    pub fn best_table(&self) -> Table {
        Table::default().texts(["stage"]).numbers(["loss"]).numbers(self.names())
    }
}
