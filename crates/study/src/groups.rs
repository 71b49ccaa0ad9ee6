//! Priors in their groups, and the draws that they give.

use epical_calibrate::Family;
use epical_store::{Result, refuse};
use indexmap::IndexMap;

use crate::priors::{Priors, Uncertain};
use crate::study::Study;
use crate::ties::Shares;

/// The members of a group share one quantile.
#[derive(Clone, Debug, Default)]
pub struct Groups {
    pub members: Vec<Uncertain>,
    /// Each group's name and first member. Fixed parameters are in none.
    pub names: IndexMap<String, String>,
    /// Each member's group.
    columns: Vec<Option<usize>>,
    shares: Vec<Shares>,
}

impl Groups {
    /// The same as `new`, with the Dirichlet shares drawn together.
    pub fn checked(members: Vec<Uncertain>) -> Result<Self> {
        Ok(Self { shares: Shares::find(&members)?, ..Self::new(members) })
    }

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
        Self { members, names, columns, shares: Vec::new() }
    }

    /// The members' values, from a quantile for each group.
    pub fn values(&self, quantiles: &[f64]) -> Vec<f64> {
        let mut values = Vec::with_capacity(self.members.len());
        for (member, column) in self.members.iter().zip(&self.columns) {
            values.push(column.map_or(member.prior.value, |at| member.prior.quantile(quantiles[at])));
        }
        for Shares { members, gammas } in &self.shares {
            let own = members
                .iter()
                .zip(gammas)
                .map(|(&at, gamma)| gamma.quantile(self.columns[at].map_or(0.5, |at| quantiles[at])));
            let own: Vec<f64> = own.collect();
            let sum: f64 = own.iter().sum();
            members.iter().zip(own).for_each(|(&at, part)| values[at] = part / sum);
        }
        values
    }

    /// The columns whose quantiles decide a parameter.
    pub(crate) fn columns_behind(&self, parameter: usize) -> Vec<usize> {
        let Some(own) = self.members.iter().position(|member| member.parameter == parameter) else {
            return Vec::new();
        };
        let whole = self.shares.iter().find(|shares| shares.members.contains(&own));
        whole.map_or(&[own][..], |shares| &shares.members).iter().filter_map(|&at| self.columns[at]).collect()
    }

    /// The last share of each whole, which the others decide.
    pub fn last_shares(&self) -> impl Iterator<Item = &String> {
        self.shares.iter().filter_map(|shares| Some(&self.members[*shares.members.last()?].row.name))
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
        let groups = Groups::checked(members)?;
        if groups.names.is_empty() {
            refuse!(
                "{} has no uncertain parameters to sample; give it `priors = \"file\"` with some ranges",
                self.text.location.name()
            );
        }
        Ok(groups)
    }
}
