//! Distributions cut to a range. A draw is a quantile put through the inverse of the cut CDF, so
//! none is ever rejected and a Latin hypercube keeps its strata.

mod chart;
mod interpolate;
mod invert;

use statrs::distribution::{ContinuousCDF, Normal};

pub(crate) use chart::Chart;
use invert::{Inverse, Shape};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Beta,
    Gamma,
    Uniform,
    LogUniform,
    Normal,
    LogNormal,
    Triangular,
    Exponential,
    Fixed,
}

impl Family {
    pub const ALL: [(&str, Self); 9] = [
        ("beta", Self::Beta),
        ("gamma", Self::Gamma),
        ("uniform", Self::Uniform),
        ("log-uniform", Self::LogUniform),
        ("normal", Self::Normal),
        ("log-normal", Self::LogNormal),
        ("triangular", Self::Triangular),
        ("exponential", Self::Exponential),
        ("fixed", Self::Fixed),
    ];

    pub fn name(self) -> &'static str {
        Self::ALL[self as usize].0
    }

    /// Ignores case, and hyphens, underscores and spaces.
    pub fn named(text: &str) -> Option<Self> {
        let letters = |text: &str| text.to_lowercase().replace(['-', '_', ' '], "");
        Self::ALL.iter().find(|(name, _)| letters(name) == letters(text)).map(|&(_, family)| family)
    }
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{0}")]
pub struct PriorError(String);

#[derive(Clone, Debug)]
pub struct Prior {
    pub family: Family,
    /// The mean before cutting, or the mode of a triangular prior.
    pub value: f64,
    pub min: f64,
    pub max: f64,
    pub sd: Option<f64>,
    method: Method,
}

#[derive(Clone, Debug)]
enum Method {
    Formula,
    /// Mean and standard deviation of the value or its logarithm, and the CDF at the two ends.
    Gaussian(f64, f64, [f64; 2]),
    Inverse(Inverse),
}

impl Prior {
    /// Without `sd`, the variance before cutting is a uniform's on the range: (max - min)² / 12.
    pub fn new(family: Family, value: f64, min: f64, max: f64, sd: Option<f64>) -> Result<Self, PriorError> {
        macro_rules! require {
            ($holds:expr, $($reason:tt)+) => { if let false = $holds { return Err(PriorError(format!($($reason)+))); } };
        }
        require!(value.is_finite(), "the value must be a finite number");
        require!(min <= max, "min ({min}) is above max ({max})");
        require!(
            family == Family::Fixed || (min..=max).contains(&value),
            "the value {value} is outside its range, {min} to {max}"
        );
        let family = if min == max { Family::Fixed } else { family };
        let name = family.name();
        let takes_sd = matches!(family, Family::Beta | Family::Gamma | Family::Normal | Family::LogNormal);
        require!(sd.is_none() || takes_sd || family == Family::Fixed, "a {name} prior takes no sd");
        let spread = sd.unwrap_or((max - min) / 12f64.sqrt());
        let variance = spread * spread;
        let needs_no_range = matches!(family, Family::Fixed | Family::Exponential);
        require!(
            needs_no_range || variance.is_finite(),
            "a {name} prior needs a finite range{}",
            if takes_sd { ", or an sd" } else { "" }
        );
        require!(!takes_sd || (spread > 0.0 && variance > 0.0), "the sd must be above 0");
        if matches!(family, Family::Beta | Family::Gamma | Family::LogNormal | Family::Exponential) {
            require!(min >= 0.0, "a {name} prior cannot go below 0, and min is {min}");
            require!(value > 0.0, "no {name} distribution has a mean of 0; use uniform or triangular");
        }
        let gaussian = |mean: f64, sd: f64, ends: [f64; 2]| {
            Method::Gaussian(mean, sd, ends.map(|end| Normal::standard().cdf((end - mean) / sd)))
        };
        let inverse = |shape| Inverse::new(shape, value, spread, min, max).map(Method::Inverse);
        let method = match family {
            Family::Beta => {
                require!(
                    max <= 1.0,
                    "a beta prior cannot go above 1, and max is {max}; use gamma for a rate"
                );
                let total = value * (1.0 - value) / variance - 1.0;
                require!(
                    total > 0.0,
                    "no beta distribution has a mean of {value} and an sd of {spread:.3}; narrow the range, or use uniform or triangular"
                );
                inverse(Shape::Beta(value * total, (1.0 - value) * total))
            }
            Family::Gamma => inverse(Shape::Gamma((value / spread).powi(2), value / variance)),
            Family::Normal => Some(gaussian(value, spread, [min, max])),
            Family::LogNormal => {
                let log_variance = (spread / value).powi(2).ln_1p();
                Some(gaussian(value.ln() - log_variance / 2.0, log_variance.sqrt(), [min.ln(), max.ln()]))
            }
            Family::LogUniform => {
                require!(min > 0.0, "a log-uniform prior needs min above 0");
                Some(Method::Formula)
            }
            _ => Some(Method::Formula),
        };
        match method {
            Some(Method::Gaussian(_, _, [low, high])) if (high - low).is_nan() || high - low < 1e-9 => None,
            method => method,
        }
        .map(|method| Self { family, value, min, max, sd, method })
        .ok_or_else(|| PriorError(format!("this {name} distribution has next to no weight inside its range")))
    }

    /// The value above which a share of the prior lies, however small that share.
    fn upper_quantile(&self, above: f64) -> f64 {
        let found = match (&self.method, self.family) {
            (Method::Inverse(inverse), _) => inverse.upper_quantile(above),
            (Method::Gaussian(mean, sd, [low, high]), family) => {
                let is_log = family == Family::LogNormal;
                let top = if is_log { self.max.ln() } else { self.max };
                let share = Normal::standard().cdf((mean - top) / sd) + above * (high - low);
                let x = mean - sd * Normal::standard().inverse_cdf(share.clamp(f64::MIN_POSITIVE, 1.0));
                if is_log { x.exp() } else { x }
            }
            (_, Family::Exponential) => {
                self.min
                    - self.value * (above + (1.0 - above) * ((self.min - self.max) / self.value).exp()).ln()
            }
            _ => return self.quantile(1.0 - above),
        };
        found.clamp(self.min, self.max)
    }

    /// The value below which a share `u` of the prior lies.
    pub fn quantile(&self, u: f64) -> f64 {
        let (min, max, value) = (self.min, self.max, self.value);
        let found = match (&self.method, self.family) {
            (_, Family::Fixed) => return value,
            (Method::Inverse(inverse), _) => inverse.quantile(u),
            (Method::Gaussian(mean, sd, [low, high]), family) => {
                let share = (low + u * (high - low)).clamp(f64::MIN_POSITIVE, 1.0f64.next_down());
                let x = mean + sd * Normal::standard().inverse_cdf(share);
                if family == Family::LogNormal { x.exp() } else { x }
            }
            (_, Family::LogUniform) => (min.ln() + u * (max.ln() - min.ln())).exp(),
            (_, Family::Exponential) => min - value * (u * ((min - max) / value).exp_m1()).ln_1p(),
            (_, Family::Triangular) if u * (max - min) < value - min => {
                min + (u * (max - min) * (value - min)).sqrt()
            }
            (_, Family::Triangular) => max - ((1.0 - u) * (max - min) * (max - value)).sqrt(),
            _ => min + u * (max - min),
        };
        found.clamp(min, max)
    }
}
