//! Progress goes out, and cancellation comes in, through the observer.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use epical_analysis::{Context, Event, Observer, Overrides, Silent, Study, lhs};

/// Cancels once it has heard of enough draws.
struct Impatient {
    patience: usize,
    draws: AtomicUsize,
    statuses: Mutex<String>,
}

impl Observer for Impatient {
    fn observe(&self, event: Event) {
        match event {
            Event::Advanced(draws) => _ = self.draws.fetch_add(draws, Ordering::Relaxed),
            Event::Status(text) => self.statuses.lock().unwrap().push_str(text),
            _ => {}
        }
    }

    fn is_cancelled(&self) -> bool {
        self.draws.load(Ordering::Relaxed) >= self.patience
    }
}

#[test]
fn a_cancelled_stage_resumes_with_the_numbers_of_an_unbroken_one() {
    let folder = tempfile::tempdir().unwrap();
    let study = Study::open("rural-tbhiv-s3", &[]).unwrap();
    let mut overrides = Overrides::default();
    overrides.draws = Some(3_000);
    overrides.scenarios = vec!["screening".into()];
    let observer = |patience| Impatient { patience, draws: AtomicUsize::new(0), statuses: Mutex::default() };

    let impatient = observer(100);
    let context = Context::new(folder.path().join("broken"), &impatient).unwrap();
    assert!(lhs(&study, &context, &overrides).unwrap_err().to_string().contains("stopped"));
    assert!(context.table("lhs/summary").is_err());

    let patient = observer(usize::MAX);
    let resumed = Context::new(folder.path().join("broken"), &patient).unwrap();
    lhs(&study, &resumed, &overrides).unwrap();
    assert!(patient.statuses.lock().unwrap().contains("resuming"));

    let whole = Context::new(folder.path().join("whole"), &Silent).unwrap();
    lhs(&study, &whole, &overrides).unwrap();
    assert_eq!(resumed.table("lhs/outcomes").unwrap(), whole.table("lhs/outcomes").unwrap());
}
