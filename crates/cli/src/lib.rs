//! The `epical` program: flags in, and words and progress out. No other crate prints.
//!
//! `args` reads the command line, `commands` turns it into a call of `epical_analysis`, and the
//! `console` shows what comes back. It is a library only so that the Python wheel can hold it too.

mod args;
mod commands;
mod console;
mod interrupt;

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Parser;
use epical_analysis::Error;

/// What a shell reports for a program that Ctrl-C ended.
const INTERRUPTED: u8 = 130;
/// Windows gives the first thread an eighth of this, which a deeply nested formula could overflow.
#[doc(hidden)]
pub const STACK_BYTES: usize = 8 << 20;

/// How this process was started, which a Slurm job repeats.
struct Invocation {
    program: PathBuf,
    words: Vec<OsString>,
}

/// Carries out a command line, and returns the exit status. `program` is a file that starts the same.
#[doc(hidden)]
pub fn main(words: Vec<OsString>, program: PathBuf) -> u8 {
    let arguments = args::Arguments::parse_from(&words);
    // The libraries that read Parquet and xlsx panic on some damaged files, which `store` turns
    // into a plain error. So a panic is reported only if it comes all the way up to here.
    static LAST_PANIC: std::sync::Mutex<String> = std::sync::Mutex::new(String::new());
    std::panic::set_hook(Box::new(|panic| {
        if let Ok(mut last) = LAST_PANIC.lock() {
            *last = panic.to_string();
        }
    }));

    let work = move || commands::dispatch(arguments.command, &Invocation { program, words });
    let result = match std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work) {
        Err(cause) => Err(Error::Failed(format!("cannot start a thread: {cause}"))),
        Ok(thread) => thread.join().unwrap_or_else(|_| {
            let cause = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
            Err(Error::Failed(format!("this is a bug in epical, and finished results are unharmed: {cause}")))
        }),
    };
    match result {
        Ok(()) => 0,
        Err(_) if interrupt::has_come() => INTERRUPTED,
        Err(error) => {
            console::status(&format!("error: {error}"));
            if matches!(error, Error::Input(_)) { 2 } else { 1 }
        }
    }
}
