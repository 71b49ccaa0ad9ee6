//! The work of one calibration draw of the rural model, set up through the libraries.

use epical_calibrate::Stream;
use epical_model::{Model, NoFiles};
use epical_sim::{Experiment, Probe};
use epical_store::{ReadOptions, Sheet, priors};

use crate::Outcome;

const OUTPUTS: [&str; 5] =
    ["tb_incidence", "tb_prevalence", "hiv_prevalence", "hiv_incidence", "case_detection"];

pub struct Rural {
    pub model: Model,
    /// The five target outputs, each at the 24 mid-years.
    pub experiment: Experiment,
    pub outputs: Vec<usize>,
    ranges: Vec<(f64, f64)>,
}

impl Rural {
    pub fn new() -> Outcome<Self> {
        let model = epical_model::compile(include_str!("../models/rural-tbhiv.epi"), &mut NoFiles)?;
        let sheet = Sheet::read(
            "priors",
            include_bytes!("../priors/rural-tbhiv.csv"),
            &ReadOptions::default(),
            &["name"],
        )?;
        let base = model.parameters.iter().map(|parameter| parameter.value.unwrap_or(f64::NAN)).collect();
        let (mut experiment, mut ranges) =
            (Experiment { switch: 2014.0, ..Experiment::new(1990.0, base) }, Vec::new());
        for row in priors::read(&sheet)? {
            let parameter = model.parameter(&row.name).ok_or("an unknown parameter")?;
            experiment.base[parameter] = row.value;
            if row.fitted {
                experiment.varied.push(parameter);
                ranges.push(match &row.name[..] {
                    "tb_transmission" => (5e-5, 2e-4),
                    "hiv_transmission" => (1e-6, 1e-5),
                    _ => (row.min, row.max),
                });
            }
        }
        let outputs: Vec<usize> =
            (0..model.outputs.len()).filter(|&at| OUTPUTS.contains(&&model.outputs[at].name[..])).collect();
        let mid_years = |output| {
            (0..24).map(move |year| Probe {
                scenario: 0,
                output,
                since: None,
                time: 1990.5 + f64::from(year),
            })
        };
        experiment.probes = outputs.iter().copied().flat_map(mid_years).collect();
        Ok(Self { model, experiment, outputs, ranges })
    }

    /// The first draws of `epical calibrate rural-tbhiv`, end to end.
    pub fn rows(&self, count: usize) -> Vec<f64> {
        let row = |draw| {
            Stream::new(1)
                .uniforms(draw, self.ranges.len())
                .into_iter()
                .zip(&self.ranges)
                .map(|(u, (min, max))| min + u * (max - min))
        };
        (0..count).flat_map(row).collect()
    }
}
