//! `report`: the page and its figures, from the stored results alone.

use epical_store::{Result, Stage};

use crate::job::{Request, commit};
use crate::{Context, Event};

/// Writes `report.html` and its figures in the run folder.
pub fn report(context: &Context) -> Result<()> {
    let (folder, observer) = (&context.folder, context.observer);
    let report = epical_report::render(folder)?;

    let mut stage = Stage::begin(folder, "report")?;
    for (path, bytes) in &report.files {
        stage.write_at(path, bytes)?;
    }
    commit(stage, Request::bare("report").manifest, observer)?;

    for why in &report.left_out {
        observer.observe(Event::Warning(why));
    }
    observer.summary(&format!("Report: {}", folder.path.join(epical_report::PAGE).display()));
    Ok(())
}
