//! The sheet that is meant in an xlsx, xls or ods workbook.

mod cells;
mod markup;

use std::panic::{AssertUnwindSafe, catch_unwind};

use super::{Sheet, header, setting};
use crate::{Error, Result, did_you_mean, refuse};
use cells::Workbook;

/// Fills the lines from the named sheet, or else from the one visible sheet whose header matches best.
pub(super) fn read(sheet: &mut Sheet, bytes: &[u8], expected: &[String]) -> Result<()> {
    let name = sheet.name.clone();
    let unreadable = |cause: String| Error::Input(format!("{name} cannot be read as a workbook: {cause}"));
    let read = || {
        let mut workbook = Workbook::open(bytes).map_err(unreadable)?;
        let sheets = workbook.sheets();
        if let Some(wanted) = &sheet.options.sheet {
            let titles = || sheets.iter().map(|(title, _)| title);
            let Some(title) = titles().find(|title| header::key(title) == header::key(wanted)) else {
                refuse!("{name} has no sheet `{wanted}`{}", did_you_mean(wanted, titles()));
            };
            (sheet.lines, sheet.merged_copies) = workbook.lines(title).map_err(unreadable)?;
            return Ok(());
        }

        let (mut best, mut rivals, mut hidden) = ((0, false), Vec::new(), Vec::new());
        for (title, is_visible) in &sheets {
            if !is_visible {
                hidden.push(&title[..]);
                continue;
            }
            let (lines, copies) = workbook.lines(title).map_err(unreadable)?;
            let is_table = lines.iter().filter(|line| line.filled() > 1).count() > 1;
            let score = (header::locate(&lines, expected).1, is_table);
            if score > best {
                (best, sheet.lines, rivals) = (score, lines, vec![&title[..]]);
                sheet.merged_copies = copies;
            } else if score == best {
                rivals.push(title);
            }
        }
        if rivals.len() > 1 {
            let (rivals, remedy) = (rivals.join(", "), setting("sheet", "one of them"));
            refuse!("{name} has several sheets that could be meant ({rivals}); {remedy}");
        }
        if !hidden.is_empty() {
            sheet.notes.push(format!(
                "{name}: hidden sheets are skipped ({}), unless `sheet` names one",
                hidden.join(", ")
            ));
        }
        Ok(())
    };
    // The reader asserts on some damaged files instead of returning an error.
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(unreadable("it is damaged".into())))
}
