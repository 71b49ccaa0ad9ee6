//! Where each draw's values come from: the priors, and perhaps a calibration's joint draws.

use epical_calibrate::{Design, Stream};
use epical_store::{Result, refuse};
use epical_study::parts::{Groups, Ties, Uncertain, word_for};
use epical_study::{Fitted, Study};

use super::basis::Basis;
use crate::Context;

#[derive(Debug, Default)]
pub(super) struct Sampler {
    /// The parameters that are drawn from their priors.
    groups: Groups,
    ties: Ties,
    /// The fitted parameters that are drawn together.
    joint: Vec<Uncertain>,
    /// The rows of their values to choose among.
    joint_rows: Vec<Vec<f64>>,
}

impl Sampler {
    pub fn new(study: &Study, context: &Context, basis: &Basis, fitted: Fitted) -> Result<Self> {
        let groups = study.groups(&basis.priors)?;
        let (file, method) = match fitted {
            Fitted::Accepted => ("calibrate/draws.parquet", "search"),
            Fitted::Posterior => ("calibrate/posterior.parquet", "smc"),
            _ => {
                return Ok(Self {
                    ties: study.ties(&groups, &basis.priors.base)?,
                    groups,
                    ..Self::default()
                });
            }
        };
        let table = match &basis.calibration {
            Some(calibration) => context.folder.table(calibration, file)?,
            None => None,
        };
        let Some(table) = table else {
            refuse!(
                "--fitted {} needs {file}; run `epical calibrate --method {method}` first",
                word_for(fitted)
            )
        };

        let (joint, others): (Vec<Uncertain>, Vec<Uncertain>) =
            groups.members.into_iter().partition(|member| table.columns.contains_key(&member.row.name));
        let mut joint_rows = Vec::new();
        for row in table.rows().filter(|row| fitted == Fitted::Posterior || row.flag("accepted")) {
            joint_rows.push(joint.iter().map(|prior| row.number(&prior.row.name)).collect());
        }
        if joint_rows.len() < 2 {
            refuse!(
                "the calibration accepted {} draws, which is too few to sample from; use --fitted ranges",
                joint_rows.len()
            );
        }
        let groups = Groups::checked(others)?;
        Ok(Self { ties: study.ties(&groups, &basis.priors.base)?, groups, joint, joint_rows })
    }

    /// In the order of a row.
    pub fn members(&self) -> impl Iterator<Item = &Uncertain> {
        self.groups.members.iter().chain(&self.joint)
    }

    pub fn parameters(&self) -> Vec<usize> {
        self.members().map(|member| member.parameter).collect()
    }

    /// The name of each thing that varies by itself, with the parameter that stands for it.
    pub fn inputs(&self) -> Vec<(String, String)> {
        let mut inputs = self.groups.names.clone();
        self.groups.last_shares().for_each(|name| _ = inputs.shift_remove(name));
        inputs.extend(self.joint.iter().map(|prior| (prior.row.name.clone(), prior.row.name.clone())));
        inputs.into_iter().collect()
    }

    /// How many joint draws there are to choose among. May be 0.
    pub fn joint_draws(&self) -> usize {
        self.joint_rows.len()
    }

    /// A last column picks among the joint draws, so that each is used about equally.
    pub fn design(&self, draws: usize, seed: u64) -> Design {
        let columns = self.groups.names.len() + usize::from(self.joint_draws() > 0);
        // The study has refused correlations that cannot all hold.
        self.ties
            .design(draws, columns, seed)
            .unwrap_or_else(|| Design::latin_hypercube(draws, columns, seed))
    }

    pub fn row(&self, design: &Design, draw: usize) -> Vec<f64> {
        let quantiles = design.quantiles(draw);
        let pick = quantiles.get(self.groups.names.len());
        let joint =
            pick.map_or(&[][..], |pick| &self.joint_rows[(pick * self.joint_draws() as f64) as usize]);
        let others: Vec<(usize, f64)> =
            self.joint.iter().map(|prior| prior.parameter).zip(joint.iter().copied()).collect();
        // A draw's own first quantile seeds any redrawing, so it still depends only on the seed and its number.
        let stream = Stream::new(quantiles.first().map_or(0, |quantile| quantile.to_bits()));
        let mut row = self.ties.values(&self.groups, quantiles.clone(), &others, stream);
        row.extend(joint);
        row
    }
}
