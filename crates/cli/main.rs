//! The `epical` program: studies, commands and progress. No other crate prints.
//!
//! `args` reads the command line, and `study` a study with all that it names. Each of the `commands`
//! opens a `job`, which reuses or resumes earlier work, and runs draws through a `simulator`.

mod args;
mod commands;
mod console;
mod job;
mod simulator;
mod study;

use std::process::ExitCode;

use clap::Parser;
use epical_store::Error;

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
    let result =
        std::panic::catch_unwind(|| commands::dispatch(arguments.command, None)).unwrap_or_else(|_| {
            let cause = LAST_PANIC.lock().map(|last| last.clone()).unwrap_or_default();
            Err(Error::Failed(format!("this is a bug in epical, and finished results are unharmed: {cause}")))
        });
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::status(&format!("error: {error}"));
            ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    }
}
