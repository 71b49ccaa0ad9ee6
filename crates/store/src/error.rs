//! What can go wrong, sorted by whose fault it is.

use std::path::Path;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The user's input is at fault. The message names the place and the cause.
    #[error("{0}")]
    Input(String),
    /// The job could not be done, as when a disk is full.
    #[error("{0}")]
    Failed(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Returns an [`Error::Input`].
#[macro_export]
macro_rules! refuse {
    ($($message:tt)+) => { return Err($crate::Error::Input(format!($($message)+)).into()) };
}

pub(crate) fn cannot<E: std::fmt::Display>(verb: &'static str, path: &Path) -> impl FnOnce(E) -> Error {
    move |cause| Error::Failed(format!("cannot {verb} {}: {cause}", path.display()))
}

/// The end of a message about an unknown name: the nearest known ones, after a semicolon.
pub fn did_you_mean<S: AsRef<str>>(typed: &str, known: impl IntoIterator<Item = S>) -> String {
    const SHORT_LIST: usize = 8;
    let start = |text: &str| text.chars().take(100).collect::<String>().to_lowercase();
    let score = |name: S| {
        (
            strsim::normalized_damerau_levenshtein(&start(typed), &start(name.as_ref())),
            format!("`{}`", name.as_ref()),
        )
    };
    let mut scored: Vec<(f64, String)> =
        known.into_iter().filter(|name| !name.as_ref().is_empty()).map(score).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
    scored.dedup();
    let list = |count| scored.iter().take(count).map(|found| &found.1[..]).collect::<Vec<_>>().join(", ");
    match scored.first() {
        None => String::new(),
        Some((score, name)) if *score >= 0.8 => format!("; did you mean {name}?"),
        _ if scored.len() <= SHORT_LIST => format!("; there are only {}", list(SHORT_LIST)),
        _ => format!("; the nearest are {}", list(3)),
    }
}
