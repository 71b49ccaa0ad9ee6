//! Which priors an analysis starts from: a file's, the calibrated ones, or the study's own.

use std::path::{Path, PathBuf};

use epical_sim::Experiment;
use epical_store::{Manifest, Result, digest};
use epical_study::Study;
use epical_study::parts::{Copies, Priors, VaryFrom, hash_priors, read_priors};

use super::calibrate;
use crate::job::Request;
use crate::{Context, Overrides};

pub(super) struct Basis {
    pub priors: Priors,
    /// Where they come from, in words.
    pub source: String,
    /// The calibration that they come from.
    pub calibration: Option<Manifest>,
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
            return Ok(Self { priors: study.priors.clone(), source, calibration: None, copy: None });
        };
        let mut notes = Vec::new();
        let (rows, copy) = read_priors(file, &study.file.read, &mut request.copies, &mut notes)?;
        context.observer.notes(&notes);

        let priors = study.priors_from(&rows)?;
        record(&priors, request);
        Ok(Self {
            priors,
            source: format!("the priors in {copy}"),
            calibration: None,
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
        let (rows, copy) = read_priors(&path, &Default::default(), &mut copies, &mut notes)?;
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
            copy: None,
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
