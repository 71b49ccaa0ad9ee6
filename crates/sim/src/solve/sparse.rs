//! A sparse linear solve planned once for a pattern, so that every lane can follow the same steps.
//!
//! Pivots are on the diagonal, which suits the matrices of compartmental models: what a column takes
//! from its diagonal it gives to the other rows. A poor solve can slow Newton's method, but
//! cannot move the point at which it comes to rest.

use std::collections::{BTreeMap, BTreeSet};

use crate::lanes::Elimination;

const MOST_STEPS: usize = 30_000_000;

/// Works on a block whose rows are: the right-hand side, which becomes the solution; the diagonal;
/// and the other entries.
pub(super) struct SparseSolve {
    /// Factors the matrix, in its place.
    pub factor: Vec<Elimination>,
    /// Then solves for a right-hand side, as often as is wanted.
    pub substitute: Vec<Elimination>,
    /// The row of the block for each entry of the pattern.
    pub homes: Vec<usize>,
    pub rows: usize,
}

impl SparseSolve {
    /// `None` if the factors would be too large.
    pub fn new(size: usize, pattern: &[(usize, usize)]) -> Option<Self> {
        let mut matrix: Vec<BTreeMap<usize, u32>> =
            (0..size).map(|at| BTreeMap::from([(at, (size + at) as u32)])).collect();
        let mut columns: Vec<BTreeSet<usize>> = (0..size).map(|at| BTreeSet::from([at])).collect();
        let mut rows = 2 * size;
        let mut home = |matrix: &mut [BTreeMap<usize, u32>],
                        columns: &mut [BTreeSet<usize>],
                        row: usize,
                        column: usize| {
            *matrix[row].entry(column).or_insert_with(|| {
                columns[column].insert(row);
                rows += 1;
                rows as u32 - 1
            })
        };
        let homes = pattern
            .iter()
            .map(|&(row, column)| home(&mut matrix, &mut columns, row, column) as usize)
            .collect();
        let (mut factor, mut substitute, mut order) = (Vec::new(), Vec::new(), Vec::new());
        let mut left: BTreeSet<usize> = (0..size).collect();
        // Markowitz's rule: the pivot that can fill in the fewest entries.
        while let Some(&pivot) =
            left.iter().min_by_key(|&&at| (matrix[at].len() - 1) * (columns[at].len() - 1))
        {
            left.remove(&pivot);
            let mut upper = std::mem::take(&mut matrix[pivot]);
            upper.keys().for_each(|&column| _ = columns[column].remove(&pivot));
            let diagonal = upper.remove(&pivot)?;
            factor.push(Elimination::Invert(diagonal));
            for row in std::mem::take(&mut columns[pivot]) {
                let multiplier = matrix[row].remove(&pivot)?;
                factor.push(Elimination::Scale(multiplier, diagonal));
                substitute.push(Elimination::Subtract(row as u32, multiplier, pivot as u32));
                for (&column, &entry) in &upper {
                    factor.push(Elimination::Subtract(
                        home(&mut matrix, &mut columns, row, column),
                        multiplier,
                        entry,
                    ));
                }
            }
            if factor.len() > MOST_STEPS {
                return None;
            }
            order.push((pivot as u32, diagonal, upper));
        }
        for (pivot, diagonal, upper) in order.into_iter().rev() {
            substitute.extend(
                upper.into_iter().map(|(column, entry)| Elimination::Subtract(pivot, entry, column as u32)),
            );
            substitute.push(Elimination::Scale(pivot, diagonal));
        }
        Some(Self { factor, substitute, homes, rows })
    }
}
