//! `epical sample`: the design alone, for people who run their model themselves.

use epical_calibrate::Design;
use epical_store::{Result, Table, push_row, refuse, write_whole};
use rayon::prelude::*;

use crate::args::Sample;
use crate::console;
use crate::job::require_room;
use crate::study::priors::{self, Groups};

pub fn run(args: &Sample) -> Result<()> {
    let (draws, seed) =
        (args.sampling.draws.unwrap_or(super::lhs::USUAL_DRAWS), args.sampling.seed.unwrap_or(1));
    let (out, ending) = (args.out.display(), args.out.extension().unwrap_or_default().to_ascii_lowercase());
    if ending != "csv" && ending != "parquet" {
        refuse!("{out} must end in .csv or .parquet");
    }
    let (rows, _) = priors::read(&args.priors, &args.reading.options(), &mut Default::default())?;
    let groups = Groups::new(priors::check(&rows, |name| Ok((0, name.to_owned())))?);
    require_room(draws, 4 * rows.len())?;
    let design = Design::latin_hypercube(draws, groups.names.len(), seed);
    let mut table = Table::default().integers(["draw"]).numbers(groups.member_names());
    for (draw, row) in (0..draws)
        .into_par_iter()
        .map(|draw| groups.values(&design.quantiles(draw)))
        .collect::<Vec<_>>()
        .into_iter()
        .enumerate()
    {
        push_row!(table, draw; row);
    }
    let bytes = if ending == "csv" { table.to_csv()? } else { table.to_parquet(&out.to_string())? };
    if !args.force && std::fs::read(&args.out).is_ok_and(|there| there != bytes) {
        refuse!("{out} is already there and holds something else; choose another name, or give --force");
    }
    // If this fails, so does the write, which says why.
    let _ = args.out.parent().map(std::fs::create_dir_all);
    write_whole(&args.out, &bytes)?;
    console::result(&format!(
        "Wrote {draws} Latin hypercube draws (seed {seed}) of {} parameters in {} groups to {out}.",
        rows.len(),
        groups.names.len()
    ));
    if groups
        .members
        .iter()
        .any(|member| groups.names.get(member.group()).is_some_and(|first| *first != member.row.name))
    {
        let firsts: Vec<&str> = groups.names.values().map(String::as_str).collect();
        console::result(&format!(
            "The members of a group have the same ranks, so give `epical prcc` one of each:\n  --inputs {}",
            firsts.join(",")
        ));
    }
    Ok(())
}
