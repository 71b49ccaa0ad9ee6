//! What ties parameters to one another: constraints, rank correlations, and shares of a whole.

use epical_calibrate::{Design, Family, Prior, Stream};
use epical_store::{Result, refuse};

use crate::groups::Groups;
use crate::priors::Uncertain;
use crate::study::Study;
use crate::words::list;

/// A draw that breaks a constraint is drawn again at most this often, and then fails.
const MOST_REDRAWS: u64 = 10_000;
/// Forgives shares that a paper has rounded.
const ROUNDED: f64 = 0.011;

/// One parameter, which may not be above another.
#[derive(Clone, Debug)]
pub struct Constraint {
    pub parameters: [usize; 2],
    is_strict: bool,
    pub text: String,
}

impl Constraint {
    pub fn holds(&self, value: impl Fn(usize) -> f64) -> bool {
        let [less, more] = self.parameters.map(value);
        less < more || (less == more && !self.is_strict)
    }
}

/// The members of one Dirichlet prior. Each is a gamma variate, divided by the sum of them all.
#[derive(Clone, Debug)]
pub(crate) struct Shares {
    /// Positions among the members of the groups.
    pub members: Vec<usize>,
    pub gammas: Vec<Prior>,
}

impl Shares {
    pub fn find(all: &[Uncertain]) -> Result<Vec<Self>> {
        let mut sets = indexmap::IndexMap::<_, Vec<usize>>::new();
        for (at, member) in all.iter().enumerate().filter(|(_, member)| member.is_share()) {
            sets.entry(&member.row.group).or_default().push(at);
        }
        sets.into_values().map(|members| Self::new(all, members)).collect()
    }

    fn new(all: &[Uncertain], members: Vec<usize>) -> Result<Self> {
        let rows: Vec<_> = members.iter().map(|&at| &all[at].row).collect();
        let (place, names) = (&rows[0].place, list(rows.iter().map(|row| &row.name)));
        let sum: f64 = rows.iter().map(|row| row.value).sum();
        if (sum - 1.0).abs() > ROUNDED {
            refuse!(
                "{place}: the Dirichlet shares {names} come to {sum:.3}, and not 1; give each whole its own `group`, and hold all its shares or none"
            );
        }
        // A share's variance is m (1 - m) / (size + 1).
        let sizes =
            rows.iter().map(|row| row.value * (1.0 - row.value) / row.sd.unwrap_or(f64::NAN).powi(2) - 1.0);
        let (least, most) = epical_calibrate::summary::extent(sizes);
        if most > 1.5 * least {
            refuse!(
                "{place}: the spreads of {names} are those of samples from {least:.0} to {most:.0}; a Dirichlet has one `n`"
            );
        }
        let mut gammas = Vec::new();
        for row in rows {
            let shape = row.value * 0.5 * (least + most);
            match Prior::new(Family::Gamma, shape, 0.0, f64::INFINITY, Some(shape.sqrt())) {
                Ok(gamma) => gammas.push(gamma),
                Err(cause) => refuse!("{}: {cause}", row.place),
            }
        }
        Ok(Self { members, gammas })
    }
}

/// The study's constraints and correlations, as they bear on some groups.
#[derive(Clone, Debug, Default)]
pub struct Ties {
    constraints: Vec<Constraint>,
    /// The columns of the groups that a constraint names.
    constrained: Vec<usize>,
    /// Pairs of columns, with their rank correlation.
    correlations: Vec<([usize; 2], f64)>,
    base: Vec<f64>,
}

impl Ties {
    /// `None` if no inputs can have all these correlations at once.
    pub fn design(&self, draws: usize, columns: usize, seed: u64) -> Option<Design> {
        Design::latin_hypercube(draws, columns, seed).correlated(&self.correlations)
    }

    /// The groups' values, with those that break a constraint drawn again. `others` has the values
    /// of any parameters that vary besides.
    pub fn values(
        &self,
        groups: &Groups,
        mut quantiles: Vec<f64>,
        others: &[(usize, f64)],
        stream: Stream,
    ) -> Vec<f64> {
        for attempt in 0..if self.constrained.is_empty() { 0 } else { MOST_REDRAWS } {
            let drawn: Vec<(usize, f64)> =
                groups.parameters().into_iter().zip(groups.values(&quantiles)).collect();
            let value = |at: usize| {
                drawn.iter().chain(others).find(|own| own.0 == at).map_or(self.base[at], |own| own.1)
            };
            if self.constraints.iter().all(|constraint| constraint.holds(value)) {
                break;
            }
            let fresh = stream.branch(attempt).uniforms(0, self.constrained.len());
            self.constrained.iter().zip(fresh).for_each(|(&column, fresh)| quantiles[column] = fresh);
        }
        groups.values(&quantiles)
    }
}

#[doc(hidden)]
impl Study {
    pub(crate) fn load_ties(&mut self) -> Result<()> {
        for text in self.file.constraints.clone() {
            let signs = [("<=", false, false), (">=", true, false), ("<", false, true), (">", true, true)];
            let parted = signs.iter().find_map(|&(sign, is_turned, is_strict)| {
                Some((text.split_once(sign)?, is_turned, is_strict))
            });
            let Some(((left, right), is_turned, is_strict)) = parted else {
                return Err(self
                    .mistake(&["constraints"], format!("`{text}` is not a constraint such as \"a <= b\"")));
            };
            let [left, right] =
                [left, right].map(|name| self.named(&["constraints"], name.trim(), Self::parameter));
            let parameters = if is_turned { [right?, left?] } else { [left?, right?] };
            let constraint = Constraint { parameters, is_strict, text };
            let cause = format!("the base values break the constraint {}", constraint.text);
            self.require(constraint.holds(|at| self.priors.base[at]), &["constraints"], &cause)?;
            self.constraints.push(constraint);
        }
        let groups = Groups::checked(self.priors.uncertain.clone())?;
        self.ties(&groups, &self.priors.base).map(drop)
    }

    /// Scenarios and conditions set their values whatever the ties say, so each that could break one gets a warning.
    pub(crate) fn warn_of_overridden_ties(&mut self) {
        let scenarios = self.scenarios.iter().map(|scenario| (&scenario.name, &scenario.set));
        let mut warnings = Vec::new();
        for (setter, set) in scenarios.chain(self.file.conditions.keys().zip(&self.conditions)) {
            for &(parameter, _) in set {
                let name = &self.parameters[parameter].name;
                if let Some(constraint) =
                    self.constraints.iter().find(|one| one.parameters.contains(&parameter))
                {
                    warnings.push(format!(
                        "{setter} sets `{name}`, and is not held to the constraint {}",
                        constraint.text
                    ));
                }
                if self.priors.uncertain.iter().any(|prior| prior.parameter == parameter && prior.is_share())
                {
                    warnings.push(format!(
                        "{setter} sets `{name}`, so its Dirichlet's shares need not come to 1 there"
                    ));
                }
            }
        }
        warnings.into_iter().for_each(|text| self.warn(text));

        let is_fitted =
            |at: &usize| self.priors.uncertain.iter().any(|prior| prior.parameter == *at && prior.row.fitted);
        if self.calibrates() && self.constraints.iter().any(|one| one.parameters.iter().any(is_fitted)) {
            self.note(
                "in a fit, a constraint is judged at the base value of any parameter that is not fitted, and the log \
                 evidence is lower by the share of the priors that it rules out"
                    .into(),
            );
        }
    }

    pub fn ties(&self, groups: &Groups, base: &[f64]) -> Result<Ties> {
        let named = self.constraints.iter().flat_map(|constraint| constraint.parameters);
        let mut constrained: Vec<usize> =
            named.flat_map(|parameter| groups.columns_behind(parameter)).collect();
        constrained.sort_unstable();
        constrained.dedup();

        let mut correlations: Vec<([usize; 2], f64)> = Vec::new();
        for correlation in &self.file.correlations {
            let fault = |cause: &str| {
                self.mistake(
                    &["correlations"],
                    format!("the correlation of {} {cause}", list(&correlation.between)),
                )
            };
            let mut columns = Vec::new();
            for name in &correlation.between {
                let parameter = self.named(&["correlations"], name, Self::parameter)?;
                let own = self.priors.uncertain.iter().find(|prior| prior.parameter == parameter);
                match groups.columns_behind(parameter)[..] {
                    _ if self.held.iter().any(|held| held.0 == parameter) => {}
                    _ if own.is_some_and(|prior| prior.row.fitted) => {
                        return Err(fault("names a fitted parameter, whose ties come from the data"));
                    }
                    [column] if !constrained.contains(&column) => columns.push(column),
                    _ => {
                        return Err(fault(
                            "needs parameters that vary, and are in no constraint or Dirichlet",
                        ));
                    }
                }
            }
            let [a, b] = columns[..] else { continue };
            if a == b || correlations.iter().any(|(pair, _)| pair.contains(&a) && pair.contains(&b)) {
                return Err(fault("is given twice, or is within one group"));
            }
            if correlation.rank.is_nan() || correlation.rank.abs() >= 1.0 {
                return Err(fault("must be between -1 and 1; for 1, put them in one `group`"));
            }
            correlations.push(([a, b], correlation.rank));
        }

        let ties =
            Ties { constraints: self.constraints.clone(), constrained, correlations, base: base.to_vec() };
        let is_possible = ties.design(2, groups.names.len(), 0).is_some();
        self.require(is_possible, &["correlations"], "no inputs can have all these correlations at once")?;
        Ok(ties)
    }
}
