//! What a calibration fits, where it looks, and how it judges each series.

use std::collections::HashMap;

use epical_calibrate::target::{Acceptance, Series};
use epical_calibrate::{Family, Prior};
use epical_store::{Result, refuse};

use crate::file::{Method, Rule, SmcPriors};
use crate::priors::Uncertain;
use crate::study::Study;

/// A width with no end to its prior is searched between the quantiles this far from each end.
const TAIL: f64 = 1e-6;

#[doc(hidden)]
impl Study {
    /// Finds now what would stop the study's own calibration.
    pub(crate) fn check_calibration(&self) -> Result<()> {
        if !self.calibrates() {
            return Ok(());
        }
        let section = self.file.calibrate.clone().unwrap_or_default();
        let fitted = self.fitted(section.method)?;
        if section.method != Method::Smc {
            self.judged(section.method, section.rule)?;
            self.search_priors(&fitted)?;
        }
        if section.method != Method::Search
            || self.file.series.values().any(|series| series.likelihood.is_some() || series.width.is_some())
        {
            self.noise(&self.fitted(Method::Smc)?)?;
        }
        Ok(())
    }

    /// Says where the study's own calibration makes no use of something that it was given.
    pub(crate) fn warn_of_unused_knowledge(&mut self) -> Result<()> {
        let method = self.file.calibrate.as_ref().map(|section| section.method).unwrap_or_default();
        if !self.calibrates() || !self.fits_by_likelihood(method) {
            return Ok(());
        }
        let fitted = self.fitted(method)?;
        let mut warnings = self.unused_by(&self.noise(&fitted)?);
        if method == Method::Posterior && self.file.smc.priors == SmcPriors::Table {
            for (table, used) in fitted.iter().zip(self.posterior_priors(&fitted)?) {
                if used.family != table.prior.family {
                    warnings.push(format!(
                        "the range of {} under [calibrate] reaches outside its {} prior, so the posterior takes it as flat on that range",
                        table.row.name,
                        table.prior.family.name()
                    ));
                }
            }
        }
        warnings.into_iter().for_each(|text| self.warn(text));
        Ok(())
    }

    pub fn fits_by_likelihood(&self, method: Method) -> bool {
        method != Method::Search || self.names_a_likelihood()
    }

    /// The priors of the parameters that a method fits.
    pub fn fitted(&self, method: Method) -> Result<Vec<Uncertain>> {
        self.require(
            self.targets.iter().any(|data| data.fitted),
            &["calibrate"],
            "there is nothing to calibrate to; add [[targets]] with a `file`",
        )?;
        let mut fitted = self.priors.uncertain.clone();
        fitted.retain(|prior| prior.row.fitted);
        if !self.fits_by_likelihood(method) {
            fitted.retain(|prior| !self.parameters[prior.parameter].observation_only);
        }
        self.require(
            !fitted.is_empty(),
            &["priors"],
            "no parameter is left to fit; write yes in the priors' column `fitted`",
        )?;
        Ok(fitted)
    }

    /// The ranges under `[calibrate]`, by parameter.
    fn search_ranges(&self, fitted: &[Uncertain]) -> Result<HashMap<usize, [f64; 2]>> {
        let mut ranges = HashMap::new();
        for (name, range) in self.file.calibrate.iter().flat_map(|section| &section.ranges) {
            let parameter = self.named(&["ranges"], name, Self::parameter)?;
            let is_fitted = fitted.iter().any(|prior| prior.parameter == parameter);
            let is_held = self.held.iter().any(|held| held.0 == parameter);
            self.require(
                is_fitted || is_held,
                &["ranges", name],
                &format!("`{name}` is not marked as fitted in the priors"),
            )?;
            ranges.insert(parameter, *range);
        }
        Ok(ranges)
    }

    /// What the random search draws from: uniform on each range, or log-uniform where the prior is.
    pub fn search_priors(&self, fitted: &[Uncertain]) -> Result<Vec<Prior>> {
        let ranges = self.search_ranges(fitted)?;
        let mut priors = Vec::new();
        for Uncertain { row, prior, parameter } in fitted {
            let [min, max] = match ranges.get(parameter) {
                Some(&range) => range,
                None if self.parameters[*parameter].observation_only && !(row.max - row.min).is_finite() => {
                    [TAIL, 1.0 - TAIL].map(|share| prior.quantile(share))
                }
                None => [row.min, row.max],
            };
            let family =
                if prior.family == Family::LogUniform { Family::LogUniform } else { Family::Uniform };
            match Prior::new(family, min, min, max, None) {
                Ok(prior) if min < max => priors.push(prior),
                _ => {
                    let cause = format!(
                        "`{}` cannot be searched for from {min} to {max}; give it a finite range under [calibrate.ranges]",
                        row.name
                    );
                    return Err(self.mistake(&["ranges", &row.name], cause));
                }
            }
        }
        Ok(priors)
    }

    /// The priors of a posterior: the table's, or the search's where its range reaches outside them
    /// or they are flat anyway. One with a stated spread is always kept.
    pub fn posterior_priors(&self, fitted: &[Uncertain]) -> Result<Vec<Prior>> {
        let choose = |(table, searched): (&Uncertain, Prior)| {
            let is_flat = matches!(table.prior.family, Family::Uniform | Family::LogUniform);
            let reaches_outside =
                table.row.sd.is_none() && (searched.min < table.row.min || searched.max > table.row.max);
            let is_asked = self.file.smc.priors == SmcPriors::Search;
            if is_flat || reaches_outside || is_asked { searched } else { table.prior.clone() }
        };
        Ok(fitted.iter().zip(self.search_priors(fitted)?).map(choose).collect())
    }

    /// The series as the random search judges them.
    pub fn judged(&self, method: Method, rule: Rule) -> Result<Vec<Series>> {
        let rule = match rule {
            Rule::Each => Acceptance::Each,
            Rule::Envelope => Acceptance::Envelope,
        };
        let mut judged = Vec::new();
        for data in &self.targets {
            if data.fitted && data.series.scale.is_none() && !self.fits_by_likelihood(method) {
                let why =
                    if data.rows.len() == 1 { "has one point" } else { "has a standard deviation of 0" };
                refuse!(
                    "{}: the series `{name}` {why}, so it has no scale to divide its residuals by; \
                     give it one in the study: [series.{name}] with `sd = ...` or `relative_sd = 0.05`",
                    data.rows[0].place,
                    name = data.series.output
                );
            }
            let limits = if data.accepts { data.series.limits_by(rule) } else { Vec::new() };
            judged.push(Series { limits, ..data.series.clone() });
        }
        Ok(judged)
    }
}
