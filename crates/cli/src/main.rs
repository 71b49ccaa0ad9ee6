//! The `epical` program: flags in, and words and progress out. No other crate prints.
//!
//! `args` reads the command line, `commands` turns it into a call of `epical_analysis`, and the
//! `console` shows what comes back.

mod args;
mod commands;
mod console;

use std::process::ExitCode;

use clap::Parser;
use epical_analysis::{Error, Observer};

/// What a shell reports for a program that Ctrl-C ended.
const INTERRUPTED: u8 = 130;

fn main() -> ExitCode {
    let arguments = args::Arguments::parse();
    // The libraries that read Parquet and xlsx panic on some damaged files, which `store` turns
    // into a plain error. So a panic is reported only if it comes all the way up to here.
    static LAST_PANIC: std::sync::Mutex<String> = std::sync::Mutex::new(String::new());
    std::panic::set_hook(Box::new(|panic| {
        if let Ok(mut last) = LAST_PANIC.lock() {
            *last = panic.to_string();
        }
    }));
    let result = std::panic::catch_unwind(|| commands::dispatch(arguments.command)).unwrap_or_else(|_| {
        let cause = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
        Err(Error::Failed(format!("this is a bug in epical, and finished results are unharmed: {cause}")))
    });
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(_) if console::CONSOLE.is_cancelled() => ExitCode::from(INTERRUPTED),
        Err(error) => {
            console::status(&format!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    }
}
