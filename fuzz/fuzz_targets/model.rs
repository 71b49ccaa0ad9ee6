//! Any text compiles, or gets an error that points into it.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Err(error) = epical_model::compile(text, &mut epical_model::NoFiles) {
        assert!(text.get(error.span.start..error.span.end).is_some());
    }
});
