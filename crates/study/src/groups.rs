//! Priors in their groups, and the draws that they give.

use epical_calibrate::Family;
use epical_store::{Result, refuse};
use indexmap::IndexMap;

use crate::priors::{Priors, Uncertain};
use crate::study::Study;

/// The members of a group share one quantile.
#[derive(Clone, Debug, Default)]
pub struct Groups {
    pub members: Vec<Uncertain>,
    /// Each group's name and first member. Fixed parameters are in none.
    pub names: IndexMap<String, String>,
    /// Each member's group.
    columns: Vec<Option<usize>>,
}

impl Groups {
    pub fn new(members: Vec<Uncertain>) -> Self {
        let mut names = IndexMap::new();
        let mut columns = Vec::new();
        for member in &members {
            if member.prior.family == Family::Fixed {
                columns.push(None);
                continue;
            }
            let group = names.entry(member.group().clone());
            columns.push(Some(group.index()));
            group.or_insert_with(|| member.row.name.clone());
        }
        Self { members, names, columns }
    }

    /// The members' values, from a quantile for each group.
    pub fn values(&self, quantiles: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.members.len());
        for (member, column) in self.members.iter().zip(&self.columns) {
            values.push(column.map_or(member.prior.value, |at| member.prior.quantile(quantiles[at])));
        }
        values
    }

    pub fn parameters(&self) -> Vec<usize> {
        self.members.iter().map(|member| member.parameter).collect()
    }

    pub fn member_names(&self) -> impl Iterator<Item = &String> {
        self.members.iter().map(|member| &member.row.name)
    }
}

#[doc(hidden)]
impl Study {
    /// The priors that an uncertainty analysis samples.
    pub fn groups(&self, priors: &Priors) -> Result<Groups> {
        let mut members = priors.uncertain.clone();
        members.retain(|prior| !self.parameters[prior.parameter].observation_only);
        let groups = Groups::new(members);
        if groups.names.is_empty() {
            refuse!(
                "{} has no uncertain parameters to sample; give it `priors = \"file\"` with some ranges",
                self.text.location.name()
            );
        }
        Ok(groups)
    }
}
