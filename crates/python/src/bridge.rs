//! Work on Rust's threads, attended by the Python thread that asked for it.
//!
//! Only that thread runs Python. So a user's function needs no locks, and Ctrl-C reaches it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use epical_analysis::{Error, Event, Observer, Result};
use epical_store::Table;
use epical_study::parts::Function;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyCapsule};
use rayon::ThreadPool;

pyo3::import_exception!(epical._errors, InputError);
pyo3::import_exception!(epical._errors, JobError);

/// How often progress is shown and signals are looked for.
const BEAT: Duration = Duration::from_millis(50);

pub fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Failed(message) => JobError::new_err(message),
    }
}

/// Python makes a data frame of this without a copy.
pub fn arrow<'py>(python: Python<'py>, table: &Table) -> PyResult<Bound<'py, PyCapsule>> {
    PyCapsule::new_with_value(python, table.to_arrow_stream(), c"arrow_array_stream")
}

pub fn numbers(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|number| f64::from_ne_bytes(*number)).collect()
}

/// With no number of threads, one for each core. The global pool would not survive Python's `fork`.
pub fn pool(threads: Option<usize>) -> PyResult<ThreadPool> {
    let builder = rayon::ThreadPoolBuilder::new().stack_size(epical::STACK_BYTES);
    builder.num_threads(threads.unwrap_or(0)).build().map_err(|cause| JobError::new_err(cause.to_string()))
}

enum Message {
    /// The name of a method of the listener, and its text.
    Words(&'static str, String),
    Began(String, Option<usize>),
    Ended,
    Question {
        rows: Table,
        times: Vec<f64>,
        reply: Sender<Vec<f64>>,
    },
    Done,
}

/// The workers' side.
pub struct Bridge {
    messages: Sender<Message>,
    /// Draws done that have not been shown.
    advanced: AtomicUsize,
    cancelled: AtomicBool,
}

impl Observer for Bridge {
    fn observe(&self, event: Event) {
        let message = match event {
            Event::Status(text) => Message::Words("status", text.into()),
            Event::Note(text) => Message::Words("note", text.into()),
            Event::Warning(text) => Message::Words("warning", text.into()),
            Event::Summary(text) => Message::Words("summary", text.into()),
            Event::Began(task, draws) => {
                self.advanced.store(0, Ordering::Relaxed);
                Message::Began(task.into(), draws)
            }
            Event::Ended => Message::Ended,
            Event::Advanced(draws) => {
                self.advanced.fetch_add(draws, Ordering::Relaxed);
                return;
            }
            _ => return,
        };
        let _ = self.messages.send(message);
    }

    fn is_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}

struct PythonFunction(Sender<Message>);

impl Function for PythonFunction {
    fn call(&self, rows: &Table, times: &[f64]) -> Result<Vec<f64>> {
        let (reply, answer) = channel();
        let _ = self.0.send(Message::Question { rows: rows.clone(), times: times.to_vec(), reply });
        answer.recv().map_err(|_| Error::Failed("stopped".into()))
    }
}

impl Bridge {
    /// The model that the listener answers for.
    pub fn function(&self) -> std::sync::Arc<dyn Function> {
        std::sync::Arc::new(PythonFunction(self.messages.clone()))
    }

    /// Passes one message to Python, or a beat in which none came.
    fn deliver(&self, message: Option<Message>, listener: &Bound<PyAny>) -> PyResult<()> {
        let python = listener.py();
        python.check_signals()?;
        match message {
            Some(Message::Words(kind, text)) => drop(listener.call_method1(kind, (text,))?),
            Some(Message::Began(task, draws)) => drop(listener.call_method1("began", (task, draws))?),
            Some(Message::Ended) => drop(listener.call_method0("ended")?),
            Some(Message::Question { rows, times, reply }) => {
                let answer = listener.call_method1("answer", (arrow(python, &rows)?, times))?;
                let _ = reply.send(numbers(answer.cast::<PyBytes>()?.as_bytes()));
            }
            Some(Message::Done) | None => {}
        }
        match self.advanced.swap(0, Ordering::Relaxed) {
            0 => Ok(()),
            draws => listener.call_method1("advanced", (draws,)).map(drop),
        }
    }

    /// Returns once the work is done. After an exception it cancels, and waits for the workers to stop.
    fn attend(&self, mut messages: Receiver<Message>, listener: &Bound<PyAny>) -> PyResult<()> {
        let mut outcome = Ok(());
        loop {
            let messages = &mut messages;
            let message = listener.py().detach(move || messages.recv_timeout(BEAT).ok());
            if matches!(message, Some(Message::Done)) {
                return outcome;
            }
            if outcome.is_ok() {
                outcome = self.deliver(message, listener);
                self.cancelled.store(outcome.is_err(), Ordering::Relaxed);
            }
        }
    }
}

/// Does the work in the pool. An exception from Python, such as `KeyboardInterrupt`, wins over its result.
pub fn run<T: Send>(
    pool: &ThreadPool,
    listener: &Bound<PyAny>,
    work: impl FnOnce(&Bridge) -> Result<T> + Send,
) -> PyResult<T> {
    let (messages, inbox) = channel();
    let bridge = Bridge { messages, advanced: AtomicUsize::new(0), cancelled: AtomicBool::new(false) };

    let mut result = None;
    pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            result = catch_unwind(AssertUnwindSafe(|| work(&bridge))).ok();
            let _ = bridge.messages.send(Message::Done);
        });
        bridge.attend(inbox, listener)
    })?;
    let bug = || Err(Error::Failed("this is a bug in epical, and finished results are unharmed".into()));
    result.unwrap_or_else(bug).map_err(exception)
}
