//! The one way in which a caller hears from an analysis, and stops it.

use epical_store::{Error, Note, Result};

/// Something that happened, for the caller to show.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    /// What is going on, such as that a stage is reused.
    Status(&'a str),
    /// Something that was assumed or left out.
    Note(&'a str),
    /// A reason to doubt a result.
    Warning(&'a str),
    /// What was found or written, in words.
    Summary(&'a str),
    /// A task starts, with its name and its number of draws if that is known. One runs at a time.
    Began(&'a str, Option<usize>),
    /// This many more draws of the task are done.
    Advanced(usize),
    /// The task is over.
    Ended,
}

/// It is called from any thread.
pub trait Observer: Sync {
    fn observe(&self, event: Event);

    /// Asked between batches, and while an outside program runs. Once it is true the analysis
    /// returns an error, and the same call later carries on from there.
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// Hears nothing and never cancels. Notes and summaries are still kept in each stage's manifest.
pub struct Silent;

impl Observer for Silent {
    fn observe(&self, _: Event) {}
}

impl dyn Observer + '_ {
    pub(crate) fn status(&self, text: &str) {
        self.observe(Event::Status(text));
    }

    pub(crate) fn summary(&self, text: &str) {
        self.observe(Event::Summary(text));
    }

    pub(crate) fn notes(&self, notes: &[Note]) {
        for Note { warning, text } in notes {
            self.observe(if *warning { Event::Warning(text) } else { Event::Note(text) });
        }
    }

    pub(crate) fn carry_on(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Failed("stopped".into())) } else { Ok(()) }
    }
}

/// A task under way, which ends when this is dropped.
pub(crate) struct Task<'o>(&'o dyn Observer);

impl<'o> Task<'o> {
    pub fn begin(observer: &'o dyn Observer, name: &str, draws: Option<usize>) -> Self {
        observer.observe(Event::Began(name, draws));
        Self(observer)
    }
}

impl Drop for Task<'_> {
    fn drop(&mut self) {
        self.0.observe(Event::Ended);
    }
}
