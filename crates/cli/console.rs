//! All printing. Results go to stdout, and progress and notes to stderr.

use std::io::Write;
use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use epical_store::{Error, Note};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A closed pipe, as after `| head`, is no reason to stop work.
pub fn result(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

pub fn status(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

pub fn note(note: &Note) {
    status(&format!("{}: {}", if note.warning { "warning" } else { "note" }, note.text));
}

/// Shown only when stderr is a terminal. With no total, it counts.
pub fn progress(what: &str, total: Option<usize>) -> ProgressBar {
    let (bar, template) = match total {
        Some(total) => {
            (ProgressBar::new(total as u64), "{msg} [{bar:30}] {human_pos}/{human_len} draws, ETA {eta}")
        }
        None => (ProgressBar::no_length(), "{msg} {spinner} {human_pos} draws in {elapsed}"),
    };
    let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style.progress_chars("=> "))
        .with_message(what.to_owned())
        .with_finish(ProgressFinish::AndClear)
}

/// A mistake, shown at its place in a file.
pub fn mistake(file: &str, text: &str, span: Range<usize>, message: &str, help: Option<&str>) -> Error {
    let span = text.floor_char_boundary(span.start)..text.ceil_char_boundary(span.end.max(span.start));
    if span.end == 0 {
        return Error::Input(format!(
            "{file}: {message}{}",
            help.map(|help| format!("; {help}")).unwrap_or_default()
        ));
    }
    let snippet = Snippet::source(text).path(file).annotation(AnnotationKind::Primary.span(span));
    let report = Level::ERROR
        .primary_title(message)
        .element(snippet)
        .elements(help.map(|help| Level::HELP.message(help)));
    let shown = Renderer::plain().render(&[report]);
    Error::Input(shown.strip_prefix("error: ").unwrap_or(&shown).to_owned())
}

/// Indented rows in columns. The first `labels` columns are set left, and the others right.
pub fn columns(rows: &[Vec<String>], labels: usize) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(column, (text, &width)): (usize, (&String, &usize))| {
            if column < labels { format!("  {text:<width$}") } else { format!("  {text:>width$}") }
        };
        row.iter().zip(&widths).enumerate().map(cell).collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// One row for [`columns`], from anything that can be shown.
macro_rules! cells {
    ($($cell:expr),* $(; $more:expr)?) => { [$($cell.to_string()),*].into_iter()$(.chain($more.into_iter().map(|cell| cell.to_string())))?.collect::<Vec<String>>() };
}
pub(crate) use cells;

/// Names between commas, cut short if there are very many.
pub fn list<S: AsRef<str>>(names: impl IntoIterator<Item = S>) -> String {
    const MOST: usize = 14;
    let names: Vec<String> = names.into_iter().map(|name| name.as_ref().to_owned()).collect();
    match names.len() {
        0 => "none".into(),
        1..=MOST => names.join(", "),
        count => format!("{} and {} more", names[..MOST - 2].join(", "), count - (MOST - 2)),
    }
}
