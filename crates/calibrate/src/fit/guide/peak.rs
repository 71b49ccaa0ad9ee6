//! The end of a descent on the posterior, with a bell that fits the posterior about it.

use nalgebra::{DMatrix, DVector};

use super::bell::Bell;
use crate::Halt;
use crate::fit::Landscape;
use crate::prior::Chart;

/// Curvature at one place says little of a ridge that bends. So the posterior is tried this many standard
/// deviations out along each side, and the bell is made to fall as fast.
const TRIED: [f64; 3] = [0.15, 0.7, 3.0];
/// The bell is matched where a normal is this many standard deviations out.
const MATCHED: f64 = 1.5;
/// One peak covers another whose squared distance, in its standard deviations, is less than this.
const APART: f64 = 2.0;

pub(super) struct Peak {
    pub centre: DVector<f64>,
    precision: DMatrix<f64>,
    pub bell: Bell,
    pub log_height: f64,
}

/// How far out the log density has fallen as a normal's has at `MATCHED`, given its falls at `TRIED`.
fn matched_distance(falls: &[f64]) -> f64 {
    let wanted = 0.5 * MATCHED * MATCHED;
    let Some(past) = falls.iter().position(|&fall| fall > wanted) else { return TRIED[TRIED.len() - 1] };
    // The fall goes with a power of the distance: 2 in a straight valley, and 4 on leaving one that bends.
    let power = match past.checked_sub(1) {
        Some(before) => {
            (falls[past] / falls[before].max(1e-9)).log(TRIED[past] / TRIED[before]).clamp(1.0, 4.0)
        }
        None => 4.0,
    };
    let least = past.checked_sub(1).map_or(0.1 * TRIED[0], |before| TRIED[before]);
    (TRIED[past] * (wanted / falls[past]).powf(power.recip())).max(least)
}

impl Peak {
    /// Descends for some rounds from a point. `None` if the model fails there.
    pub fn find(landscape: &Landscape, start: Vec<f64>, rounds: usize) -> Result<Option<Self>, Halt> {
        let Some(start) = landscape.starts_at(vec![start])?.pop() else { return Ok(None) };
        let end = landscape.descend(start, rounds)?;
        let places = end.point.iter().enumerate().map(|(axis, &at)| landscape.place(axis, at));
        let centre = DVector::from_iterator(end.point.len(), places);

        let (charts, precision) = (Chart::of(landscape.priors), landscape.precision(&end)?);
        let loss = landscape.observations.loss(&end.row, &end.outputs);
        let log_height = Chart::log_density(&charts, centre.as_slice()) - 0.5 * landscape.temperature * loss;
        let bell = Bell::new(&charts, centre.as_slice(), &precision);
        Ok(bell.map(|bell| Self { centre, precision, bell, log_height }))
    }

    /// The peak that one round of descent finds beside some places. It puts a draw back on its ridge.
    pub fn beside(landscape: &Landscape, places: &[f64]) -> Result<Option<Self>, Halt> {
        let landscape = Landscape { pull: Some(places), ..*landscape };
        Self::find(&landscape, landscape.point_at(places), 1)
    }

    /// Squared, in this one's standard deviations.
    fn distance(&self, other: &Self) -> f64 {
        let gap = &other.centre - &self.centre;
        gap.dot(&(&self.precision * &gap))
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.distance(other) < APART
    }

    /// Whether the other could be a draw from this one's normal.
    pub fn takes_in(&self, other: &Self) -> bool {
        self.distance(other) < 6.0 + 2.0 * self.centre.len() as f64
    }

    /// The bell, with each side as wide as the posterior is found to be.
    pub fn tried_bell(&self, landscape: &Landscape) -> Result<Bell, Halt> {
        let mut bell = self.bell.clone();
        let tried: Vec<_> = bell.sides().flat_map(|side| TRIED.map(|sds| bell.along(side, sds))).collect();
        let falls: Vec<f64> =
            landscape.log_posteriors(&tried)?.iter().map(|log| self.log_height - log).collect();
        for (side, falls) in bell.sides().zip(falls.chunks(TRIED.len())) {
            bell.stretch(side, matched_distance(falls) / MATCHED);
        }
        Ok(bell)
    }
}
