//! Stored results to figures and one HTML page.
//!
//! [`render`] reads a run folder into a `run`. Each of the `sections` turns some of its tables into
//! the blocks of a `page`, drawing with `chart`. Nothing is written here: the caller gets the files.
//!
//! ```
//! let empty = epical_store::RunFolder::new("no such folder");
//! assert!(epical_report::render(&empty).is_err());
//! ```

mod chart;
mod numbers;
mod page;
mod run;
mod sections;

use epical_store::{Result, RunFolder};

pub const PAGE: &str = "report.html";

pub struct Report {
    /// The page, its figures and its tables, by their paths in the run folder.
    pub files: Vec<(String, Vec<u8>)>,
    /// Why stages in the folder are not in the report.
    pub left_out: Vec<String>,
}

pub fn render(folder: &RunFolder) -> Result<Report> {
    let run = run::Run::open(folder)?;
    let mut page = page::Page::new(&run.about);
    sections::write(&run, &mut page)?;
    Ok(Report { files: page.into_files()?, left_out: run.left_out })
}
