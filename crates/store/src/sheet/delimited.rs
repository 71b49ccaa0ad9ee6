//! Bytes to text, and text to cells.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Cell, Line, MOST_CELLS, Sheet, header, setting};
use crate::{Error, Result, refuse};

const DELIMITERS: [u8; 4] = *b",;\t|";

/// Decodes a text file, with a note if its encoding had to be assumed. Line ends become `\n`.
pub fn read_text(name: &str, bytes: &[u8], encoding: Option<&str>) -> Result<(String, Option<String>)> {
    let zeros =
        |parity: usize| bytes.iter().take(200).skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let mostly = bytes.len().min(200) / 4;
    let mut note = None;
    let encoding = match (Encoding::for_bom(bytes), encoding) {
        (Some((marked, _)), _) => marked,
        (_, Some(label)) => Encoding::for_label(label.as_bytes())
            .ok_or_else(|| Error::Input(format!("`{label}` is not a known encoding")))?,
        _ if zeros(1) > mostly => UTF_16LE,
        _ if zeros(0) > mostly => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => {
            note = Some(format!(
                "{name} is not UTF-8, and was read as Windows-1252; if that is wrong, {}",
                setting("encoding", "its name")
            ));
            WINDOWS_1252
        }
    };
    let (text, _, malformed) = encoding.decode(bytes);
    if malformed || text.contains('\0') {
        refuse!("{name} is not text in {}; save it as UTF-8", encoding.name());
    }
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    Ok((
        if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.to_owned() },
        note,
    ))
}

fn split(name: &str, text: &str, delimiter: u8, most_lines: usize) -> Result<Vec<Line>> {
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .from_reader(text.as_bytes());
    let (mut lines, mut cells, mut record) = (Vec::new(), 0, csv::StringRecord::new());
    while lines.len() < most_lines
        && reader.read_record(&mut record).map_err(|cause| Error::Input(format!("{name}: {cause}")))?
    {
        cells += record.len();
        if cells > MOST_CELLS {
            refuse!("{name} has more than the limit of {MOST_CELLS} cells");
        }
        // A record's position is that of any empty lines before it.
        let (start, first) = record.position().map_or((0, 1), |at| (at.byte() as usize, at.line() as usize));
        let raw = &text.as_bytes()[start..reader.position().byte() as usize];
        let number = first + raw.iter().take_while(|&&byte| byte == b'\n').count();
        if most_lines == usize::MAX
            && record.iter().any(|cell| cell.contains('\n'))
            && raw.iter().filter(|&&byte| byte == b'"').count() % 2 == 1
        {
            refuse!("{name}, row {number}: a quotation mark is not closed");
        }
        // A space before an opening quote leaves the quotes in the cell.
        let unquoted = |cell: &'_ str| {
            let inner =
                cell.strip_prefix(' ').and_then(|cell| cell.trim().strip_prefix('"')?.strip_suffix('"'));
            Cell::from_text(inner.unwrap_or(cell))
        };
        let line = Line { number, cells: record.iter().map(unquoted).collect() };
        if line.filled() > 0 && !record[0].starts_with("# ") {
            lines.push(line);
        }
    }
    Ok(lines)
}

/// Fills the sheet's lines, split by the delimiter under which a header shows best.
pub(super) fn read(sheet: &mut Sheet, bytes: &[u8], expected: &[String]) -> Result<()> {
    let (text, note) = read_text(&sheet.name, bytes, sheet.options.encoding.as_deref())?;
    sheet.notes.extend(note);
    let mut best = (Default::default(), b',');
    for delimiter in DELIMITERS {
        let lines = split(&sheet.name, &text, delimiter, header::SEARCHED)?;
        let (at, matches) = header::locate(&lines, expected);
        let width = lines.get(at).map_or(0, |line| line.cells.len());
        let regular = lines.iter().skip(at).filter(|line| width > 1 && line.cells.len() == width).count();
        if (matches, regular) > best.0 {
            best = ((matches, regular), delimiter);
        }
    }
    sheet.semicolons = best.1 == b';';
    sheet.lines = split(&sheet.name, &text, best.1, usize::MAX)?;
    Ok(())
}
