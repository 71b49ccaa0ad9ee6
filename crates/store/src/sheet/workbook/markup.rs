//! What calamine does not tell of a workbook, read from the XML inside it.

use std::io::{BufReader, Cursor};

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};
use zip::ZipArchive;

pub(super) fn is_open_document(bytes: &[u8]) -> bool {
    ZipArchive::new(Cursor::new(bytes)).is_ok_and(|archive| archive.index_for_name("content.xml").is_some())
}

/// Visits each opening tag of one file in the archive, as far as the file can be read.
fn each_tag(bytes: &[u8], file: &str, mut visit: impl FnMut(&BytesStart)) -> Option<()> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).ok()?;
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(archive.by_name(file).ok()?));
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer).ok()? {
            Event::Start(tag) | Event::Empty(tag) => visit(&tag),
            Event::Eof => return Some(()),
            _ => {}
        }
        buffer.clear();
    }
}

fn attribute(tag: &BytesStart, name: &str) -> Option<String> {
    Some(quick_xml::escape::unescape(&tag.try_get_attribute(name).ok()??.value).ok()?.into_owned())
}

/// Whether an xlsx file asks to be calculated when it is opened, as those that libraries write do.
pub(super) fn awaits_calculation(bytes: &[u8]) -> bool {
    let mut asks = false;
    each_tag(bytes, "xl/workbook.xml", |tag| {
        asks |= attribute(tag, "fullCalcOnLoad").is_some_and(|flag| flag == "1" || flag == "true");
    });
    asks
}

pub(super) fn merged_in_ods(bytes: &[u8], sheet: &str) -> Vec<Dimensions> {
    let (mut regions, mut is_in_sheet) = (Vec::new(), false);
    let (mut row, mut next_row, mut column) = (0_u32, 0_u32, 0_u32);
    each_tag(bytes, "content.xml", |tag| {
        let count =
            |name: &str| attribute(tag, name).and_then(|count| count.parse::<u32>().ok()).unwrap_or(1).max(1);
        match tag.name().0 {
            "table:table" => {
                (is_in_sheet, next_row) = (attribute(tag, "table:name").as_deref() == Some(sheet), 0)
            }
            "table:table-row" => {
                (row, next_row, column) =
                    (next_row, next_row.saturating_add(count("table:number-rows-repeated")), 0)
            }
            "table:table-cell" | "table:covered-table-cell" => {
                let [down, across] =
                    ["table:number-rows-spanned", "table:number-columns-spanned"].map(|name| count(name) - 1);
                if is_in_sheet && (down, across) != (0, 0) {
                    regions.push(Dimensions::new(
                        (row, column),
                        (row.saturating_add(down), column.saturating_add(across)),
                    ));
                }
                column = column.saturating_add(count("table:number-columns-repeated"));
            }
            _ => {}
        }
    });
    regions
}
