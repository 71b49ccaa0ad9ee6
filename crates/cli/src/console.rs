//! All printing. Results go to stdout, and progress and notes to stderr.

use std::io::Write;
use std::sync::{Mutex, PoisonError};

use epical_analysis::{Event, Observer};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A closed pipe, as after `| head`, is no reason to stop work.
pub fn result(text: &str) {
    let _ = writeln!(std::io::stdout(), "{text}");
}

pub fn status(text: &str) {
    let _ = writeln!(std::io::stderr(), "{text}");
}

/// Shown only when stderr is a terminal. With no total, it counts.
fn progress(what: &str, total: Option<usize>) -> ProgressBar {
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

pub static CONSOLE: Console = Console { bar: Mutex::new(None) };

pub struct Console {
    bar: Mutex<Option<ProgressBar>>,
}

impl Observer for Console {
    fn observe(&self, event: Event) {
        let mut bar = self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        match event {
            Event::Summary(text) => result(text),
            Event::Status(text) => status(text),
            Event::Note(text) => status(&format!("note: {text}")),
            Event::Warning(text) => status(&format!("warning: {text}")),
            Event::Began(task, draws) => *bar = Some(progress(task, draws)),
            Event::Advanced(draws) => bar.iter().for_each(|bar| bar.inc(draws as u64)),
            Event::Ended => *bar = None,
            _ => {}
        }
    }

    fn is_cancelled(&self) -> bool {
        crate::interrupt::has_come()
    }
}
