//! The noise in each fitted series: what the study says of it, and what is assumed where it is silent.

use epical_calibrate::fit::{Noise, Observations, Power};
use epical_calibrate::summary::{extent, mean};
use epical_calibrate::target::{Likelihood, Spread};
use epical_calibrate::{Family, Prior};
use epical_store::{Result, refuse, significant};

use crate::file::{LikelihoodName, Width};
use crate::priors::Uncertain;
use crate::study::Study;
use crate::targets::Data;

/// An estimated standard deviation lies between these shares of a typical value.
const RELATIVE_SD: [f64; 2] = [1e-4, 3.0];
/// The quantiles at which estimated noise is tried, to score a draw without fitting it.
const TRIED: [f64; 5] = [0.15, 0.4, 0.6, 0.8, 0.95];

/// A parameter of the noise that the priors do not list. Its column follows the fitted parameters'.
#[derive(Clone, Debug)]
pub struct Estimated {
    pub output: String,
    pub name: &'static str,
    pub prior: Prior,
}

/// Where a width that names a parameter is found: in a column of the draw, or else among the values.
#[derive(Clone, Copy)]
struct Widths<'a> {
    fitted: &'a [Uncertain],
    values: &'a [f64],
}

#[derive(Clone, Debug)]
pub struct NoiseModel {
    pub observations: Observations,
    pub estimated: Vec<Estimated>,
    /// A line for each fitted series.
    pub in_words: Vec<String>,
    /// How many columns of a draw come before those estimated.
    fitted: usize,
}

impl NoiseModel {
    /// The fitted values, followed by noise that roughly suits their outputs.
    pub fn completed(&self, fitted: &[f64], outputs: &[f64]) -> Vec<f64> {
        let mut row = fitted.to_vec();
        row.extend(self.estimated.iter().map(|one| one.prior.quantile(0.5)));
        for (column, one) in (self.fitted..).zip(&self.estimated) {
            let tried = TRIED.map(|quantile| {
                row[column] = one.prior.quantile(quantile);
                (self.observations.loss(&row, outputs), row[column])
            });
            row[column] =
                tried.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map_or(f64::NAN, |best| best.1);
        }
        row
    }

    /// Adds a parameter to be estimated, and returns its column.
    fn estimate(
        &mut self,
        data: &Data,
        name: &'static str,
        family: Family,
        [min, max]: [f64; 2],
    ) -> Result<usize> {
        let output = data.series.output.clone();
        let prior = Prior::new(family, min, min, max, None)
            .ok()
            .filter(|_| data.series.standard_deviation().is_some());
        let Some(prior) = prior else {
            let why = if data.rows.len() == 1 { "has one point" } else { "has a standard deviation of 0" };
            refuse!(
                "{}: the series `{output}` {why}, so it has no scale to divide its residuals by; \
                 give it one in the study: [series.{output}] with `sd = ...` or `relative_sd = 0.05`",
                data.rows[0].place
            );
        };
        self.estimated.push(Estimated { output, name, prior });
        Ok(self.fitted + self.estimated.len() - 1)
    }

    fn estimate_width(&mut self, data: &Data, name: LikelihoodName) -> Result<Spread> {
        let (size, largest) = (typical(data), extent(values(data)).1);
        let (name, range) = match name {
            // At the least, the largest count has a hundredth more variance than a Poisson's.
            LikelihoodName::NegativeBinomial => ("width", [0.01 / largest.max(1.0), 3.0]),
            LikelihoodName::LogNormal => ("sd of the logarithm", RELATIVE_SD),
            _ => ("sd", RELATIVE_SD.map(|share| share * size)),
        };
        self.estimate(data, name, Family::LogUniform, range).map(Spread::Column)
    }

    /// For data that are not counts, and never below 0.
    fn estimate_power(&mut self, data: &Data) -> Result<Power> {
        let least = extent(values(data).filter(|&value| value > 0.0)).0;
        let shift = if values(data).any(|value| value == 0.0) { 0.5 * least } else { 0.0 };
        let logs: Vec<f64> = values(data).map(|value| (value + shift).ln()).collect();
        let sd = self.estimate(data, "relative sd", Family::LogUniform, RELATIVE_SD)?;
        let power = self.estimate(data, "power", Family::Uniform, [0.0, 1.0])?;
        Ok(Power { columns: [sd, power], centre: mean(&logs).exp(), shift })
    }
}

fn values(data: &Data) -> impl Iterator<Item = f64> {
    data.rows.iter().map(|row| row.value)
}

/// The mean size of a series' values.
pub(crate) fn typical(data: &Data) -> f64 {
    values(data).map(f64::abs).sum::<f64>() / data.rows.len() as f64
}

#[doc(hidden)]
impl Study {
    /// Whether the study names a likelihood that least squares would not do justice to.
    pub fn names_a_likelihood(&self) -> bool {
        self.targets.iter().filter(|data| data.fitted).any(|data| {
            let options = self.options_for(data);
            let is_scale = matches!(&options.width, Some(Width::Word(word)) if word == "sd");
            options.likelihood.is_some() || (options.width.is_some() && !is_scale)
        })
    }

    /// `fitted` gives the first columns of a draw.
    pub fn noise(&self, fitted: &[Uncertain]) -> Result<NoiseModel> {
        self.noise_among(Widths { fitted, values: &self.priors.base })
    }

    /// The same, with every parameter held at these values.
    pub fn noise_at(&self, values: &[f64]) -> Result<NoiseModel> {
        self.noise_among(Widths { fitted: &[], values })
    }

    fn noise_among(&self, widths: Widths) -> Result<NoiseModel> {
        let series = self.targets.iter().map(|data| data.series.clone()).collect();
        let mut model = NoiseModel {
            observations: Observations { series, noises: Vec::new() },
            estimated: Vec::new(),
            in_words: Vec::new(),
            fitted: widths.fitted.len(),
        };
        for data in &self.targets {
            let noise = data.fitted.then(|| self.noise_of(data, widths, &mut model)).transpose()?;
            model
                .in_words
                .extend(noise.as_ref().map(|(_, words)| format!("{}: {words}", data.series.output)));
            model.observations.noises.push(noise.map(|(noise, _)| noise));
        }
        Ok(model)
    }

    /// A warning for each series whose own widths or numbers tested are passed over for an assumption.
    pub(crate) fn unused_by(&self, model: &NoiseModel) -> Vec<String> {
        let mut warnings = Vec::new();
        for (data, noise) in self.targets.iter().zip(&model.observations.noises) {
            let (Some(noise), options, name) = (noise, self.options_for(data), &data.series.output) else {
                continue;
            };
            let lacking = data.rows.iter().find(|row| row.lower.is_none() || row.upper.is_none());
            let is_estimated = model.estimated.iter().any(|one| one.output == *name);
            if let Some(row) = lacking.filter(|_| is_estimated && data.series.has_bounds()) {
                warnings.push(format!("{}: this point has no sd or pair of bounds, so those of all of {name} are left out of its likelihood", row.place));
            }
            let is_binomial = matches!(noise, Noise::Named(Likelihood::Binomial(_)));
            if data.rows.iter().any(|row| row.trials.is_some())
                && !is_binomial
                && is_estimated
                && options.likelihood.is_none()
            {
                warnings.push(format!("the `n` of {name} is not used: a binomial needs one on every point, and shares, or percentages of an output whose unit is %"));
            }
        }
        warnings
    }

    fn has_stated_sd(&self, data: &Data) -> bool {
        let (options, shared) = (self.options_for(data), self.file.calibrate.as_ref());
        options.sd.or(options.relative_sd).or(shared.and_then(|section| section.relative_sd)).is_some()
    }

    fn noise_of(&self, data: &Data, widths: Widths, model: &mut NoiseModel) -> Result<(Noise, String)> {
        let (options, output) = (self.options_for(data), &data.series.output);
        let points = &data.series.points;
        let has_bounds =
            points.iter().all(|point| Likelihood::Normal(Spread::Bounds).objection(point).is_none());
        let has_width = options.width.is_some() || has_bounds || self.has_stated_sd(data);
        let whole = if self.is_percent(data.output) == Some(true) { 100.0 } else { 1.0 };
        let suits = |likelihood: Likelihood| points.iter().all(|point| likelihood.objection(point).is_none());

        let (name, assumed) = match options.likelihood {
            Some(name) => (name, ""),
            None if has_width => (LikelihoodName::Normal, ""),
            None if suits(Likelihood::Binomial(whole)) => {
                (LikelihoodName::Binomial, "shares of `n`, assumed ")
            }
            None if suits(Likelihood::Poisson) => {
                (LikelihoodName::NegativeBinomial, "whole numbers, assumed ")
            }
            None if values(data).any(|value| value < 0.0) => (LikelihoodName::Normal, "assumed "),
            None => {
                let words = "assumed normal on a scale between the logarithmic and the plain, with that and the sd estimated";
                return Ok((Noise::Power(model.estimate_power(data)?), words.into()));
            }
        };

        let mut width_in_words = String::new();
        let mut spread = || -> Result<Spread> {
            let (spread, words) = self.spread(data, name, has_bounds, widths, model)?;
            width_in_words = format!(", with {words}");
            Ok(spread)
        };
        let (likelihood, words) = match name {
            LikelihoodName::Poisson | LikelihoodName::Binomial if options.width.is_some() => {
                let cause = format!("the likelihood of `{output}`: it takes no width");
                return Err(self.mistake(&["series", output, "width"], cause));
            }
            LikelihoodName::Normal => (Likelihood::Normal(spread()?), "normal"),
            LikelihoodName::LogNormal => (Likelihood::LogNormal(spread()?), "log-normal"),
            LikelihoodName::NegativeBinomial => {
                (Likelihood::NegativeBinomial(spread()?), "negative binomial")
            }
            LikelihoodName::Poisson => (Likelihood::Poisson, "Poisson"),
            LikelihoodName::Binomial => (Likelihood::Binomial(whole), "binomial"),
        };
        for (point, row) in points.iter().zip(&data.rows) {
            if let Some(objection) = likelihood.objection(point) {
                refuse!(
                    "{}: this point does not suit the likelihood of `{output}`: {objection}; see `likelihood` and `width` under [series.{output}]",
                    row.place
                );
            }
        }
        Ok((Noise::Named(likelihood), format!("{assumed}{words}{width_in_words}")))
    }

    /// A likelihood's width, and where it comes from in words.
    fn spread(
        &self,
        data: &Data,
        name: LikelihoodName,
        has_bounds: bool,
        widths: Widths,
        model: &mut NoiseModel,
    ) -> Result<(Spread, String)> {
        let (options, output) = (self.options_for(data), &data.series.output);
        let fault = |cause: &str| {
            self.mistake(&["series", output, "width"], format!("the likelihood of `{output}`: {cause}"))
        };
        let is_count = name == LikelihoodName::NegativeBinomial;
        let word = match &options.width {
            Some(Width::Word(word)) => word.as_str(),
            Some(Width::Number(_)) => "",
            None if is_count => return Ok((model.estimate_width(data, name)?, "the width estimated".into())),
            None if has_bounds => "bounds",
            None if self.has_stated_sd(data) => "sd",
            None => return Ok((model.estimate_width(data, name)?, "the sd estimated".into())),
        };
        let width = match (&options.width, word) {
            (Some(Width::Number(width)), _) => *width,
            (_, "bounds") => return Ok((Spread::Bounds, "each point's own width".into())),
            (_, "sd") => {
                // The series' sd is in the output's unit, and these widths are relative.
                let sd = data.series.scale.ok_or_else(|| fault("the series has no sd"))?;
                match name {
                    LikelihoodName::LogNormal => sd / typical(data),
                    LikelihoodName::NegativeBinomial => (sd / typical(data)).powi(2),
                    _ => sd,
                }
            }
            _ => {
                let parameter = self.named(&["series", output], word, Self::parameter)?;
                match widths.fitted.iter().position(|prior| prior.parameter == parameter) {
                    Some(column) => {
                        return Ok((Spread::Column(column), format!("the width `{word}` fitted")));
                    }
                    None => widths.values[parameter],
                }
            }
        };
        if !(width.is_finite() && width > 0.0) {
            return Err(fault("the width must be above 0"));
        }
        Ok((Spread::Fixed(width), format!("a width of {}", significant(width, 3))))
    }
}
