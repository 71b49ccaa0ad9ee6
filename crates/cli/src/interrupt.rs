//! Ctrl-C and its kin. They end this process at once, which loses nothing, unless it has outside
//! programs to end first.

use std::sync::atomic::{AtomicBool, Ordering};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub fn has_come() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// Makes them cancel the analysis. A signal that is ignored, as SIGHUP is under `nohup`, stays so.
#[cfg(unix)]
#[allow(unsafe_code)]
pub fn catch() {
    extern "C" fn handle(_: libc::c_int) {
        INTERRUPTED.store(true, Ordering::Relaxed);
    }
    for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP] {
        // SAFETY: zeros are a valid `sigaction`, a null action only asks for the present one, and
        // the handler does nothing but store to an atomic.
        unsafe {
            let mut present: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &mut present);
            if present.sa_sigaction != libc::SIG_IGN {
                libc::signal(signal, handle as *const () as libc::sighandler_t);
            }
        }
    }
}

/// Makes Ctrl-C cancel the analysis.
#[cfg(windows)]
pub fn catch() {
    let _ = ctrlc::set_handler(|| INTERRUPTED.store(true, Ordering::Relaxed));
}
