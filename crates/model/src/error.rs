//! A mistake in a model file, and where it is.

/// A range of bytes in the model text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub(crate) fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct ModelError {
    pub span: Span,
    pub message: String,
    /// What to do about it.
    pub help: Option<String>,
}

pub(crate) type Result<T> = std::result::Result<T, ModelError>;

impl ModelError {
    pub(crate) fn new(span: Span, message: impl Into<String>) -> Self {
        Self { span, message: message.into(), help: None }
    }

    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Offers the known name that is closest to a misspelt one, if any is close.
    pub(crate) fn suggest<'a>(self, typed: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        const LONGEST_NAME: usize = 200;
        if typed.len() > LONGEST_NAME {
            return self;
        }
        let lower = typed.to_lowercase();
        let scored = known.into_iter().map(|name| (strsim::osa_distance(&lower, &name.to_lowercase()), name));
        match scored.min() {
            Some((distance, name)) if distance <= (typed.len() + 1) / 3 => {
                self.help(format!("did you mean `{name}`?"))
            }
            _ => self,
        }
    }
}

/// Returns a [`ModelError`] at a span, with an optional help line after a semicolon.
macro_rules! fail {
    ($span:expr, $($message:expr),+ $(; $($help:expr),+)?) => {
        return Err($crate::error::ModelError::new($span, format!($($message),+))$(.help(format!($($help),+)))?)
    };
}
pub(crate) use fail;
