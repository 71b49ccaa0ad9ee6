//! A child process with a time limit, which leaves none of its own children behind.

use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::Observer;

pub enum Ending {
    Exited(ExitStatus),
    TimedOut,
    Cancelled,
}

fn kill(child: &mut Child) -> std::io::Result<()> {
    #[cfg(unix)]
    let _ = rustix::process::kill_process_group(
        rustix::process::Pid::from_child(child),
        rustix::process::Signal::KILL,
    );
    let _ = child.kill();
    child.wait().map(drop)
}

pub fn run(command: &mut Command, limit: Duration, observer: &dyn Observer) -> std::io::Result<Ending> {
    // In a group of its own, a child does not get the terminal's Ctrl-C. So it is ended from here,
    // and its draws are not recorded as having crashed.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let mut child = command.spawn()?;

    let began = Instant::now();
    loop {
        if observer.is_cancelled() {
            return kill(&mut child).map(|()| Ending::Cancelled);
        }
        if let Some(status) = child.try_wait()? {
            return Ok(Ending::Exited(status));
        }
        if began.elapsed() > limit {
            return kill(&mut child).map(|()| Ending::TimedOut);
        }
        std::thread::sleep(
            (began.elapsed() / 20).clamp(Duration::from_millis(1), Duration::from_millis(100)),
        );
    }
}
