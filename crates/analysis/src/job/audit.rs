//! A stage's check on its own numbers: a few of its draws, solved again by another method.

use epical_sim::{Fault, Solution, Trough};
use epical_store::significant;

use super::Findings;

/// How many draws are solved again. They fill the widest vector.
pub(crate) const AUDITED: usize = 8;
/// A difference past this gets a warning.
const PROMISED: f64 = 1e-3;
/// Past this the stage is repeated at a tighter tolerance, since other draws may be worse.
const COMFORTABLE: f64 = 5e-4;

/// The largest relative difference among a draw's results, and the result that has it.
#[derive(Clone, Default)]
pub(crate) struct Gap {
    pub size: f64,
    pub name: String,
}

impl Gap {
    /// Takes in one result. Its difference is relative to the reference, or to `scale` if that is
    /// more. One under `rounding` does not count.
    pub fn widen(&mut self, name: &str, [usual, reference]: [f64; 2], scale: f64, rounding: f64) {
        let size = match (usual.is_finite(), reference.is_finite()) {
            (true, true) if (usual - reference).abs() <= rounding => 0.0,
            (true, true) => (usual - reference).abs() / reference.abs().max(scale),
            (false, false) => 0.0,
            _ => f64::INFINITY,
        };
        if size > self.size {
            *self = Self { size, name: name.to_owned() };
        }
    }
}

#[derive(Default)]
pub(crate) struct Audit {
    draws: usize,
    gap: Gap,
    /// Why the other method could not solve some draws.
    unchecked: Vec<String>,
    troughs: Vec<Trough>,
    /// Difference equations are exact, so they are solved again only to look for troughs.
    pub is_exact: bool,
}

type Solved = Result<Solution, Fault>;

impl Audit {
    /// Takes in one draw. `gap` compares the readings of the usual method with the reference's.
    pub fn add(&mut self, usual: Solved, reference: Solved, gap: impl Fn(&[f64], &[f64]) -> Gap) {
        self.draws += 1;
        let found = match (usual, reference) {
            (Ok(usual), Ok(reference)) => {
                self.troughs.extend(reference.trough);
                gap(&usual.values, &reference.values)
            }
            (Ok(_), Err(fault)) => return self.unchecked.push(fault.to_string()),
            (Err(_), Ok(_)) => Gap { size: f64::INFINITY, name: "whether a draw fails".into() },
            (Err(_), Err(_)) => return,
        };
        if found.size > self.gap.size {
            self.gap = found;
        }
    }

    pub fn asks_for_more(&self) -> bool {
        self.gap.size > COMFORTABLE
    }

    /// Such as `0.0021%, in cases`.
    pub fn in_words(&self) -> String {
        match self.gap.size {
            f64::INFINITY => format!("everything, in {}", self.gap.name),
            size if size < 1e-6 => "under 0.0001%".into(),
            size if size < 1e-5 => format!("{:.4}%, in {}", 100.0 * size, self.gap.name),
            size => format!("{}%, in {}", significant(100.0 * size, 2), self.gap.name),
        }
    }

    /// `tolerance` is the one that the results were made with, if the audit tightened the study's.
    pub fn findings(&self, tolerance: Option<f64>, findings: &mut Findings) {
        if let Some(deepest) = self.troughs.iter().min_by(|a, b| a.size.total_cmp(&b.size)) {
            let which = if self.draws > 1 {
                format!("in {} of {} audited draws ", self.troughs.len(), self.draws)
            } else {
                String::new()
            };
            let size = if deepest.size < 1e-230 {
                "under 1e-230, which the solver cannot follow,".to_owned()
            } else {
                significant(deepest.size, 2)
            };
            findings.warn(format!(
                "{which}the epidemic in {} grows again after a trough of far less than one person ({size} at time {}); \
                 a real one would have died out, so what follows is an artefact unless cases are imported",
                deepest.name,
                significant(deepest.time, 4)
            ));
        }
        if self.draws == 0 || self.is_exact {
            return;
        }

        let (draws, difference) = (self.draws - self.unchecked.len(), self.in_words());
        if draws > 0 {
            findings.record("audit_draws", draws);
            findings.record("audit_difference", self.gap.size.min(f64::MAX));
            findings.say(format!(
                "\nAudit: {draws} draw(s) solved again by another method differ by {difference}."
            ));
        }
        if let Some(tolerance) = tolerance {
            findings.record("audit_tolerance", tolerance);
            findings.note(format!("the audit tightened the solver's tolerance to {tolerance:e}; set that under [solver] to save the repeat"));
        }
        if self.gap.size > PROMISED {
            let cause = match tolerance {
                Some(_) => {
                    ", even at a tight tolerance; the model may be chaotic, or read just where it jumps"
                }
                None => "; unless a smaller `tolerance` under [solver] mends that, the model may be chaotic",
            };
            findings.warn(format!(
                "these numbers cannot be trusted to 0.1%: two methods of solving differ by {difference}{cause}"
            ));
        }
        if let Some(first) = self.unchecked.first() {
            let count = self.unchecked.len();
            findings.warn(format!(
                "{count} draw(s) could not be audited, since a closer solution of them fails: {first}"
            ));
        }
    }
}
