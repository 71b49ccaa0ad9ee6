//! `sample`: the design alone, for people who run their model themselves.

use std::ops::Range;
use std::path::Path;

use epical_calibrate::Design;
use epical_store::{ParquetWriter, Result, Table, push_row, refuse, write_whole};
use epical_study::parts::{Copies, Groups, Location, check_priors, read_priors};
use rayon::prelude::*;

use crate::job::require_room;
use crate::stages::lhs::USUAL_DRAWS;
use crate::{Observer, Overrides};

const DRAWS_PER_GROUP: usize = 1 << 13;

/// Writes a Latin hypercube for a priors table, as CSV or Parquet by the ending of `out`. A file that
/// holds something else is replaced only with `force`. Looks at `draws`, `seed` and `read`.
pub fn sample(
    priors: &Path,
    out: &Path,
    force: bool,
    overrides: &Overrides,
    observer: &dyn Observer,
) -> Result<()> {
    let (shown, ending) = (out.display(), out.extension().unwrap_or_default().to_ascii_lowercase());
    if ending != "csv" && ending != "parquet" {
        refuse!("{shown} must end in .csv or .parquet");
    }

    let sample = Sample::new(&Location::on_disk(priors), overrides, observer)?;
    let bytes =
        if ending == "csv" { sample.whole().to_csv()? } else { sample.to_parquet(&shown.to_string())? };
    if !force && std::fs::read(out).is_ok_and(|there| there != bytes) {
        refuse!("{shown} is already there and holds something else; choose another name, or give --force");
    }
    // If this fails, so does the write, which says why.
    let _ = out.parent().map(std::fs::create_dir_all);
    write_whole(out, &bytes)?;

    let Sample { groups, draws, .. } = &sample;
    observer.summary(&format!(
        "Wrote {draws} Latin hypercube draws (seed {}) of {} parameters in {} groups to {shown}.",
        overrides.seed.unwrap_or(1),
        groups.members.len(),
        groups.names.len()
    ));
    let follows_another =
        |group: &String, name: &String| groups.names.get(group).is_some_and(|first| first != name);
    if groups.members.iter().any(|member| follows_another(member.group(), &member.row.name)) {
        let firsts: Vec<&str> = groups.names.values().map(String::as_str).collect();
        observer.summary(&format!(
            "The members of a group have the same ranks, so give `epical prcc` one of each:\n  --inputs {}",
            firsts.join(",")
        ));
    }
    Ok(())
}

/// The same design, as a table that is not stored.
pub fn sample_in_memory(priors: &Location, overrides: &Overrides, observer: &dyn Observer) -> Result<Table> {
    Ok(Sample::new(priors, overrides, observer)?.whole())
}

struct Sample {
    groups: Groups,
    design: Design,
    draws: usize,
}

impl Sample {
    fn new(priors: &Location, overrides: &Overrides, observer: &dyn Observer) -> Result<Self> {
        let draws = overrides.checked_draws()?.unwrap_or(USUAL_DRAWS);
        let mut notes = Vec::new();
        let (rows, _) = read_priors(priors, &overrides.read, &mut Copies::default(), &mut notes)?;
        observer.notes(&notes);

        let groups = Groups::checked(check_priors(&rows, |name| Ok((0, name.to_owned())))?)?;
        require_room(draws, 4 * rows.len())?;
        let design = Design::latin_hypercube(draws, groups.names.len(), overrides.seed.unwrap_or(1));
        Ok(Self { groups, design, draws })
    }

    fn table(&self, draws: Range<usize>) -> Table {
        let values = |draw| self.groups.values(&self.design.quantiles(draw));
        let rows: Vec<Vec<f64>> = draws.clone().into_par_iter().map(values).collect();

        let mut table = Table::default().integers(["draw"]).numbers(self.groups.member_names());
        for (draw, row) in draws.zip(rows) {
            push_row!(table, draw; row);
        }
        table
    }

    fn whole(&self) -> Table {
        self.table(0..self.draws)
    }

    /// Each group of rows is drawn while the one before is written.
    fn to_parquet(&self, name: &str) -> Result<Vec<u8>> {
        let mut drawn = self.table(0..0);
        let mut writer = ParquetWriter::new(Vec::new(), name, &drawn)?;
        for first in (0..self.draws).step_by(DRAWS_PER_GROUP) {
            let next = || self.table(first..self.draws.min(first + DRAWS_PER_GROUP));
            let (written, next) = rayon::join(|| writer.write(&drawn), next);
            written?;
            drawn = next;
        }
        writer.write(&drawn)?;
        writer.finish()
    }
}
