//! `epical report`: the page and its figures, from the stored results alone.

use epical_store::{Result, RunFolder, Stage};

use crate::job::{Request, commit};

pub fn run(folder: &RunFolder) -> Result<()> {
    let report = epical_report::render(folder)?;
    let mut stage = Stage::begin(folder, "report")?;
    report.files.iter().try_for_each(|(path, bytes)| stage.write_at(path, bytes))?;
    commit(stage, Request::bare("report").manifest)?;
    report.left_out.iter().for_each(|why| crate::console::status(&format!("warning: {why}")));
    crate::console::result(&format!("Report: {}", folder.path.join(epical_report::PAGE).display()));
    Ok(())
}
