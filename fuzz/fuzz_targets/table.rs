//! Any bytes are read as priors and as targets, or refused.
#![no_main]

use epical_store::targets::{Clock, Selection};
use epical_store::{Percent, ReadOptions, Sheet, priors, targets};

// libFuzzer's hook aborts on panics that `store` catches from its libraries. With no hook, only a
// panic that escapes is a crash.
libfuzzer_sys::fuzz_target!(init: std::panic::set_hook(Box::new(|_| {})), |bytes: &[u8]| {
    let selection = Selection::default();
    if let Ok(sheet) = Sheet::read("t", bytes, &ReadOptions::default(), &selection.expected()) {
        let _ = priors::read(&sheet);
        let _ = targets::read(&sheet, &selection, Clock::new("year", None).unwrap(), &|_| Some(Percent::Points));
    }
});
