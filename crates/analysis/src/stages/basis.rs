//! Which priors an analysis starts from: a file's, the calibrated ones, or the study's own.

use std::path::{Path, PathBuf};

use epical_sim::Experiment;
use epical_store::{Manifest, Result, digest};
use epical_study::parts::{Copies, Location, Priors, VaryFrom, hash_priors, read_priors};
use epical_study::{Fitted, Study};

use super::calibrate;
use crate::job::Request;
use crate::{Context, Overrides};

pub(super) struct Basis {
    pub priors: Priors,
    /// Where they come from, in words.
    pub source: String,
    /// The calibration that they come from.
    pub calibration: Option<Manifest>,
    /// Whether the calibrated priors have been edited.
    is_edited: bool,
    /// How the manifest names the caller's file, if they come from one.
    pub copy: Option<PathBuf>,
}

impl Basis {
    /// The priors in the caller's file, or else the study's own.
    pub fn uncalibrated(
        study: &Study,
        context: &Context,
        file: Option<&Path>,
        request: &mut Request,
    ) -> Result<Self> {
        let Some(file) = file else {
            let source = "the study's priors".to_owned();
            return Ok(Self {
                priors: study.priors.clone(),
                source,
                calibration: None,
                is_edited: false,
                copy: None,
            });
        };
        let mut notes = Vec::new();
        let (rows, copy) =
            read_priors(&Location::on_disk(file), &study.file.read, &mut request.copies, &mut notes)?;
        context.observer.notes(&notes);

        let priors = study.priors_from(&rows)?;
        record(&priors, request);
        Ok(Self {
            priors,
            source: "the priors given with --priors".to_owned(),
            calibration: None,
            is_edited: false,
            copy: Some(Request::copy_path(&copy)),
        })
    }

    /// The same, but a study that calibrates uses its calibration, which is made first if need be.
    pub fn new(
        study: &Study,
        context: &Context,
        overrides: &Overrides,
        request: &mut Request,
    ) -> Result<Self> {
        if overrides.priors.is_some() || !study.calibrates() {
            return Self::uncalibrated(study, context, overrides.priors.as_deref(), request);
        }
        let stage = request.manifest.stage.clone();
        let calibration = calibrate::current(study, context, &stage, overrides.seed)?;

        let path = context.folder.path.join("calibrate").join("priors.csv");
        let (mut copies, mut notes) = (Copies::default(), Vec::new());
        let (rows, copy) =
            read_priors(&Location::on_disk(&path), &Default::default(), &mut copies, &mut notes)?;
        context.observer.notes(&notes);
        let priors = study.priors_from(&rows)?;

        let is_as_written = calibration.files.get("calibrate/priors.csv") == Some(&digest(&copies.0[&copy]));
        let edited = if is_as_written { "" } else { ", as edited since" };
        context
            .observer
            .status(&format!("{stage}: using the calibrated priors in {}{edited}", path.display()));

        request.manifest.inputs.insert("calibrate".into(), calibration.fingerprint());
        record(&priors, request);
        Ok(Self {
            priors,
            source: format!("the calibrated priors{edited}"),
            calibration: Some(calibration),
            is_edited: !is_as_written,
            copy: None,
        })
    }

    /// Where the fitted parameters come from unless the caller says: the posterior, if there is one
    /// and no edit to the calibrated priors would be lost by it.
    pub fn own_fitted(&self, study: &Study) -> Fitted {
        let Some(calibration) = &self.calibration else { return Fitted::Ranges };
        let has_posterior = calibration.files.contains_key("calibrate/posterior.parquet");
        study.file.lhs.fitted.unwrap_or(if has_posterior && !self.is_edited {
            Fitted::Posterior
        } else {
            Fitted::Ranges
        })
    }

    /// An experiment in which these parameters vary, from the time that the study says.
    pub fn experiment(&self, study: &Study, varied: Vec<usize>) -> Experiment {
        let vary_from_switch = study.file.lhs.vary_from == VaryFrom::Switch;
        Experiment { varied, vary_from_switch, ..study.experiment(&self.priors.base) }
    }
}

/// Makes priors that are not the study's an input of the stage.
fn record(priors: &Priors, request: &mut Request) {
    let manifest = &mut request.manifest;
    manifest.inputs.insert(format!("{} priors", manifest.stage), hash_priors(&priors.uncertain));
}
