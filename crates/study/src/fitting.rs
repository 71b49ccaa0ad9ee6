//! What a calibration fits, where it looks, and how it judges each series.

use std::collections::HashMap;

use epical_calibrate::target::{Acceptance, Likelihood, Series, Spread};
use epical_calibrate::{Family, Prior};
use epical_store::{Result, refuse};

use crate::file::{LikelihoodName, Method, Rule, Width};
use crate::priors::Uncertain;
use crate::study::Study;
use crate::targets::Data;

#[doc(hidden)]
impl Study {
    /// Finds now what would stop the study's own calibration.
    pub(crate) fn check_calibration(&self) -> Result<()> {
        if !self.calibrates() {
            return Ok(());
        }
        let section = self.file.calibrate.clone().unwrap_or_default();
        let fitted = self.fitted(section.method)?;
        if section.method == Method::Search {
            self.judged(section.rule)?;
            self.search_priors(&fitted)?;
        }
        let has_likelihoods =
            self.file.series.values().any(|series| series.likelihood.is_some() || series.width.is_some());
        if section.method == Method::Smc || has_likelihoods {
            self.likelihoods(&self.fitted(Method::Smc)?)?;
        }
        Ok(())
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
        if method == Method::Search {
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
            let [min, max] = ranges.get(parameter).copied().unwrap_or([row.min, row.max]);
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

    /// The series as the random search judges them.
    pub fn judged(&self, rule: Rule) -> Result<Vec<Series>> {
        let rule = match rule {
            Rule::Each => Acceptance::Each,
            Rule::Envelope => Acceptance::Envelope,
        };
        let mut judged = Vec::new();
        for data in &self.targets {
            if data.fitted && data.series.scale.is_none() {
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

    /// For each target, its likelihood if it is fitted. `fitted` gives the columns of a draw.
    pub fn likelihoods(&self, fitted: &[Uncertain]) -> Result<Vec<Option<Likelihood>>> {
        let mut likelihoods = Vec::new();
        for data in &self.targets {
            likelihoods.push(if data.fitted { Some(self.likelihood(data, fitted)?) } else { None });
        }
        Ok(likelihoods)
    }

    fn likelihood(&self, data: &Data, fitted: &[Uncertain]) -> Result<Likelihood> {
        let (options, name) = (self.options_for(data), &data.series.output);
        let fault = |cause: &str| {
            self.mistake(&["series", name, "width"], format!("the likelihood of `{name}`: {cause}"))
        };

        let spread = match &options.width {
            None => Spread::Bounds,
            Some(Width::Number(width)) => Spread::Fixed(*width),
            Some(Width::Word(word)) if word == "bounds" => Spread::Bounds,
            Some(Width::Word(word)) if word == "sd" => {
                Spread::Fixed(data.series.scale.ok_or_else(|| fault("the series has no sd"))?)
            }
            Some(Width::Word(word)) => {
                let parameter = self.named(&["series", name], word, Self::parameter)?;
                let column = fitted.iter().position(|prior| prior.parameter == parameter);
                column.map_or(Spread::Fixed(self.priors.base[parameter]), Spread::Column)
            }
        };
        if matches!(spread, Spread::Fixed(width) if !(width.is_finite() && width > 0.0)) {
            return Err(fault("the width must be above 0"));
        }

        let likelihood = match options.likelihood.unwrap_or(LikelihoodName::Normal) {
            LikelihoodName::Poisson | LikelihoodName::Binomial if options.width.is_some() => {
                return Err(fault("it takes no width"));
            }
            LikelihoodName::Normal => Likelihood::Normal(spread),
            LikelihoodName::LogNormal => Likelihood::LogNormal(spread),
            LikelihoodName::NegativeBinomial => Likelihood::NegativeBinomial(spread),
            LikelihoodName::Poisson => Likelihood::Poisson,
            LikelihoodName::Binomial => {
                Likelihood::Binomial(if self.is_percent(data.output) == Some(true) { 100.0 } else { 1.0 })
            }
        };
        for (point, row) in data.series.points.iter().zip(&data.rows) {
            if let Some(objection) = likelihood.objection(point) {
                refuse!(
                    "{}: this point does not suit the likelihood of `{name}`: {objection}; see `likelihood` and `width` under [series.{name}]",
                    row.place
                );
            }
        }
        Ok(likelihood)
    }
}
