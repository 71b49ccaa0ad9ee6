//! How far a sample from a posterior can be trusted.

use epical_calibrate::search::{Posterior, between_repeats};
use epical_calibrate::summary::{extent, mean, variance};
use epical_store::significant;
use epical_study::parts::list;

use crate::job::Findings;

/// Where each diagnostic starts to be a worry.
const WIDEST_EVIDENCE: f64 = 1.0;
const LEAST_ACCEPTANCE: f64 = 0.05;
const LEAST_EFFECTIVE: f64 = 100.0;
const MOST_MEMORY: f64 = 0.6;

/// At 1.02 the repeats' means scatter as those of 25 independent draws would. Small repeats can do that by chance.
const WORST_R_HAT: f64 = 1.02;
const WORST_R_HAT_OF_SMALL_REPEATS: f64 = 1.05;
const LARGE_REPEAT: usize = 250;

const MORE: &str = "ask for more `draws` under [smc]";

pub(super) struct Diagnostics {
    repeats: usize,
    /// These three are of the last step.
    effective_size: f64,
    acceptance: f64,
    memory: f64,
    log_evidence: f64,
    log_evidence_sd: f64,
    /// One for each parameter.
    pub r_hats: Vec<f64>,
    r_hat_limit: f64,
}

impl Diagnostics {
    pub fn of(repeats: &[Posterior], parameters: usize) -> Self {
        let last: Vec<_> = repeats.iter().filter_map(|repeat| repeat.steps.last()).collect();
        let acceptances: Vec<f64> = last.iter().map(|step| step.acceptance).collect();

        // The evidence itself, and not its logarithm, is what each repeat estimates without bias.
        let logs: Vec<f64> = repeats.iter().map(|repeat| repeat.log_evidence).collect();
        let (_, top) = extent(logs.iter().copied());
        let scaled: Vec<f64> = logs.iter().map(|log| (log - top).exp()).collect();

        let are_large = repeats.iter().all(|repeat| repeat.rows.len() >= LARGE_REPEAT);

        Self {
            repeats: repeats.len(),
            effective_size: last.iter().map(|step| step.effective_size).sum(),
            acceptance: mean(&acceptances),
            memory: extent(last.iter().map(|step| step.memory)).1,
            log_evidence: top + mean(&scaled).ln(),
            log_evidence_sd: variance(&logs).sqrt(),
            r_hats: (0..parameters).map(|column| between_repeats(repeats, column)).collect(),
            r_hat_limit: if are_large { WORST_R_HAT } else { WORST_R_HAT_OF_SMALL_REPEATS },
        }
    }

    pub fn findings(&self, names: &[&String], findings: &mut Findings) {
        let Self { effective_size, acceptance, log_evidence, log_evidence_sd, r_hat_limit, .. } = *self;
        let worst = self.r_hats.iter().copied().fold(f64::NAN, f64::max);
        findings.record("effective_size", effective_size);
        findings.record("acceptance", acceptance);
        findings.record("log_evidence", log_evidence);
        findings.record("log_evidence_sd", log_evidence_sd);
        findings.record("r_hat", worst);

        let percent = 100.0 * acceptance;
        findings.say(format!(
            "  Effective sample size {effective_size:.0}, and acceptance {percent:.0}%, at the last step."
        ));
        findings.say(format!(
            "  Log evidence {log_evidence:.2} (sd {} between repeats). Largest R-hat {}.",
            significant(log_evidence_sd, 2),
            significant(worst, 4)
        ));

        if self.repeats == 1 {
            findings.warn("with one repeat, nothing checks that the sampler agrees with itself");
        }
        if worst > r_hat_limit {
            let apart = names.iter().zip(&self.r_hats).filter(|(_, r_hat)| **r_hat > r_hat_limit);
            let apart = list(apart.map(|(name, _)| name));
            findings.warn(format!("the repeats disagree (R-hat above {r_hat_limit}) on {apart}; {MORE}"));
        }
        if log_evidence_sd > WIDEST_EVIDENCE {
            findings.warn(format!(
                "the log evidence differs between repeats by an sd of {log_evidence_sd:.1}; {MORE}"
            ));
        }
        if acceptance < LEAST_ACCEPTANCE {
            findings.warn(format!(
                "only {percent:.1}% of the last moves were accepted, so many draws are copies"
            ));
        }
        if effective_size < LEAST_EFFECTIVE {
            findings.warn(format!("the effective sample size is only {effective_size:.0}; {MORE}"));
        }
        if self.memory > MOST_MEMORY {
            findings.warn("the last moves left the draws near where they began, so the sample is worth less than its size");
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two repeats of one parameter, each with a variance of about 1, whose means are `gap` apart.
    fn warns_of_r_hat(draws: usize, gap: f64) -> bool {
        let repeats = [0.0, gap].map(|centre| Posterior {
            rows: [-1.0, 1.0].iter().cycle().take(draws).map(|offset| vec![centre + offset]).collect(),
            ..Posterior::default()
        });
        let mut findings = Findings::default();
        Diagnostics::of(&repeats, 1).findings(&[&"beta".to_owned()], &mut findings);
        findings.warnings().any(|text| text.contains("the repeats disagree"))
    }

    /// R-hat is the root of 1 + gap² / 2: 1.01 at a gap of 0.2, 1.03 at 0.35, and 1.09 at 0.6.
    #[test]
    fn large_repeats_must_agree_more_closely_than_small_ones() {
        assert!(!warns_of_r_hat(500, 0.2));
        assert!(warns_of_r_hat(500, 0.35));
        assert!(!warns_of_r_hat(50, 0.35));
        assert!(warns_of_r_hat(50, 0.6));
    }
}
