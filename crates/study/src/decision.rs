//! The study's `[decide]`: which outcomes are the cost and the effect.

use epical_store::Result;

use crate::outcomes::Comparison;
use crate::study::Study;

impl Study {
    pub(crate) fn check_decision(&self) -> Result<()> {
        let Some(section) = &self.file.decide else { return Ok(()) };
        let cost = self.named(&["decide", "cost"], &section.cost, Self::outcome)?;
        let effect = self.named(&["decide", "effect"], &section.effect, Self::outcome)?;
        self.require(cost != effect, &["decide", "effect"], "the cost and the effect must be two outcomes")?;
        self.require(
            self.outcomes[cost].comparison == Comparison::None,
            &["decide", "cost"],
            "this outcome is what a scenario saves; the cost must be what it spends, as `total` or `formula` gives",
        )?;
        self.require(
            self.outcomes[effect].comparison != Comparison::Percent,
            &["decide", "effect"],
            "a percentage of each draw's own status quo cannot be set against a cost; use `averted`",
        )?;
        self.require(
            section.thresholds.iter().all(|threshold| threshold.is_finite() && *threshold >= 0.0),
            &["decide", "thresholds"],
            "a threshold is what a unit of effect is worth, and cannot be below 0",
        )?;
        for (group, members) in &section.groups {
            for member in members {
                let names_a_group =
                    self.priors.uncertain.iter().any(|prior| prior.row.group.as_ref() == Some(member));
                if !names_a_group {
                    self.named(&["decide", group], member, Self::parameter)?;
                }
            }
        }
        Ok(())
    }
}
