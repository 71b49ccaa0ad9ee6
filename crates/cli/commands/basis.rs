//! Which priors an analysis starts from: a file's, the calibrated ones, or the study's own.

use std::path::Path;

use epical_sim::Experiment;
use epical_store::{Manifest, Result, digest, refuse};

use super::calibrate;
use crate::args::Sampling;
use crate::console;
use crate::job::{Context, Request, require_current};
use crate::study::about::{Uses, hash_priors};
use crate::study::file::VaryFrom;
use crate::study::priors::{self, Priors};
use crate::study::{Scenario, Study};

pub struct Basis {
    pub priors: Priors,
    /// The calibration that they come from.
    pub calibration: Option<Manifest>,
}

impl Basis {
    /// The priors of `--priors`, or else the study's own.
    pub fn uncalibrated(study: &Study, file: Option<&Path>, request: &mut Request) -> Result<Self> {
        let Some(file) = file else {
            request.setting("priors", "the study's priors");
            return Ok(Self { priors: study.priors.clone(), calibration: None });
        };
        let (rows, copy) = priors::read(file, &study.file.read, &mut request.copies)?;
        let priors = study.priors_from(&rows)?;
        request.flag("--priors", format!("{}{copy}", Manifest::INPUT));
        request.setting("priors", format!("the priors in {copy}"));
        request
            .manifest
            .inputs
            .insert(format!("{} priors", request.manifest.stage), hash_priors(&priors.uncertain));
        Ok(Self { priors, calibration: None })
    }

    /// The same, but a study that calibrates uses its calibration, which is made first if need be.
    pub fn new(study: &Study, context: &Context, file: Option<&Path>, request: &mut Request) -> Result<Self> {
        if file.is_some() || !study.calibrates() {
            return Self::uncalibrated(study, file, request);
        }
        let (folder, stage) = (&context.folder, request.manifest.stage.clone());
        if context.is_whole() && folder.manifest("calibrate")?.is_none() {
            console::status(&format!(
                "{stage}: {} has no calibration yet, so that comes first",
                folder.path.display()
            ));
            let sampling = Sampling { seed: request.manifest.seed, ..Default::default() };
            calibrate::run(study, context, &sampling, Default::default())?;
        }
        let Some(calibration) = folder.manifest("calibrate")? else {
            refuse!(
                "{} has no calibration; run `epical calibrate` first, or give --priors",
                folder.path.display()
            );
        };
        let path = folder.path.join("calibrate").join("priors.csv");
        let remedy = format!(
            "run `epical calibrate` again with the same --set, or give --priors {} to use the old fit knowingly",
            path.display()
        );
        require_current(&calibration, &study.hashes(Uses::Targets), &remedy)?;
        let mut copies = Default::default();
        let priors = study.priors_from(&priors::read(&path, &Default::default(), &mut copies)?.0)?;
        let is_edited =
            copies.0.values().next().map(digest).as_ref() != calibration.files.get("calibrate/priors.csv");
        let edited = if is_edited { ", as edited since" } else { "" };
        console::status(&format!("{stage}: using the calibrated priors in {}{edited}", path.display()));
        request.setting("priors", format!("the calibrated priors{edited}"));
        request.manifest.inputs.insert("calibrate".into(), calibration.fingerprint());
        request.manifest.inputs.insert(format!("{stage} priors"), hash_priors(&priors.uncertain));
        Ok(Self { priors, calibration: Some(calibration) })
    }

    /// An experiment in which these parameters vary, from the time that the study says.
    pub fn experiment(&self, study: &Study, varied: Vec<usize>) -> Experiment {
        let vary_from_switch = study.file.lhs.vary_from == VaryFrom::Switch;
        Experiment { varied, vary_from_switch, ..study.experiment(&self.priors.base) }
    }
}

/// The scenarios that `--scenario` chose, recorded in the request.
pub fn scenarios(study: &Study, names: &[String], request: &mut Request) -> Result<Vec<Scenario>> {
    let scenarios = study.chosen_scenarios(names)?;
    scenarios
        .iter()
        .filter(|_| !names.is_empty())
        .for_each(|scenario| request.flag("--scenario", &scenario.name));
    request.setting("scenarios", scenarios.iter().map(|scenario| &scenario.name).collect::<Vec<_>>());
    Ok(scenarios)
}

/// The headline outcomes by scenario. `cell` is given the positions of a scenario and an outcome.
pub fn outcome_table(study: &Study, scenarios: &[Scenario], cell: impl Fn(usize, usize) -> String) -> String {
    use crate::study::outcomes::Comparison;
    // The status quo averts nothing against itself.
    let only_compares =
        study.headline.iter().all(|&outcome| study.outcomes[outcome].comparison != Comparison::None);
    let shown = scenarios
        .iter()
        .enumerate()
        .filter(|(_, s)| !(only_compares && scenarios.len() > 1 && s.name == crate::study::STATUS_QUO));
    let block = |outcomes: &[usize]| {
        let header =
            console::cells!["scenario"; outcomes.iter().map(|&outcome| &study.outcomes[outcome].name)];
        let rows = shown.clone().map(|(at, scenario)| console::cells![scenario.name; outcomes.iter().map(|&outcome| cell(at, outcome))]);
        console::columns(&[header].into_iter().chain(rows).collect::<Vec<_>>(), 1)
    };
    let fits = |count: &usize| {
        study
            .headline
            .chunks(*count)
            .all(|outcomes| block(outcomes).lines().all(|line| line.chars().count() <= 116))
    };
    let blocks = (1..=study.headline.len().max(1)).map(|blocks| study.headline.len().div_ceil(blocks).max(1));
    study
        .headline
        .chunks(blocks.into_iter().find(fits).unwrap_or(1))
        .map(block)
        .collect::<Vec<_>>()
        .join("\n\n")
}

/// Three figures, but a percentage never finer than hundredths.
pub fn figure(study: &Study, outcome: usize, value: f64) -> String {
    match study.outcomes[outcome].comparison {
        crate::study::outcomes::Comparison::Percent if value.abs() < 1.0 => {
            format!("{:.2}", (value * 100.0).round() / 100.0 + 0.0)
        }
        _ => epical_store::significant(value, 3),
    }
}
