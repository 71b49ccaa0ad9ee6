//! How far a sample from a posterior can be trusted.

use epical_calibrate::search::{Posterior, between_repeats};
use epical_calibrate::summary::{extent, mean, variance};
use epical_store::significant;
use epical_study::parts::list;

use crate::job::Findings;

/// Where each diagnostic starts to be a worry.
const WORST_R_HAT: f64 = 1.05;
const WIDEST_EVIDENCE: f64 = 1.0;
const LEAST_ACCEPTANCE: f64 = 0.05;
const LEAST_EFFECTIVE: f64 = 100.0;
const MOST_MEMORY: f64 = 0.6;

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
}

impl Diagnostics {
    pub fn of(repeats: &[Posterior], parameters: usize) -> Self {
        let last: Vec<_> = repeats.iter().filter_map(|repeat| repeat.steps.last()).collect();
        let acceptances: Vec<f64> = last.iter().map(|step| step.acceptance).collect();

        // The evidence itself, and not its logarithm, is what each repeat estimates without bias.
        let logs: Vec<f64> = repeats.iter().map(|repeat| repeat.log_evidence).collect();
        let (_, top) = extent(logs.iter().copied());
        let scaled: Vec<f64> = logs.iter().map(|log| (log - top).exp()).collect();

        Self {
            repeats: repeats.len(),
            effective_size: last.iter().map(|step| step.effective_size).sum(),
            acceptance: mean(&acceptances),
            memory: extent(last.iter().map(|step| step.memory)).1,
            log_evidence: top + mean(&scaled).ln(),
            log_evidence_sd: variance(&logs).sqrt(),
            r_hats: (0..parameters).map(|column| between_repeats(repeats, column)).collect(),
        }
    }

    pub fn findings(&self, names: &[&String], findings: &mut Findings) {
        let Self { effective_size, acceptance, log_evidence, log_evidence_sd, .. } = *self;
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
        if worst > WORST_R_HAT {
            let apart = names.iter().zip(&self.r_hats).filter(|(_, r_hat)| **r_hat > WORST_R_HAT);
            let apart = list(apart.map(|(name, _)| name));
            findings.warn(format!("the repeats disagree (R-hat above {WORST_R_HAT}) on {apart}; {MORE}"));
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
