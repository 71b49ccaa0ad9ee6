//! Names and numbers as people type and read them, and mistakes shown at their place.

use std::ops::Range;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::Serialize;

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

/// The word for a setting's value, as it is typed.
pub fn word_for(value: impl Serialize) -> String {
    serde_json::json!(value).as_str().unwrap_or_default().to_owned()
}

pub fn finite(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => Err(format!("`{text}` is not a finite number")),
    }
}

/// A message above the lines of `text` that it concerns. An empty span at the start is the whole file.
pub(crate) fn at_place(
    file: &str,
    text: &str,
    span: Range<usize>,
    message: &str,
    help: Option<&str>,
) -> String {
    let span = text.floor_char_boundary(span.start)..text.ceil_char_boundary(span.end.max(span.start));
    if span.end == 0 {
        let help = help.map(|help| format!("; {help}")).unwrap_or_default();
        return format!("{file}: {message}{help}");
    }

    let snippet = Snippet::source(text).path(file).annotation(AnnotationKind::Primary.span(span));
    let help = help.map(|help| Level::HELP.message(help));
    let report = Level::ERROR.primary_title(message).element(snippet).elements(help);
    let shown = Renderer::plain().render(&[report]);
    shown.strip_prefix("error: ").unwrap_or(&shown).to_owned()
}
