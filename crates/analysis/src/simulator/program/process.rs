//! A child process with a time limit, which leaves none of its own children behind.

use std::process::{Child, Command, ExitStatus};
use std::time::{Duration, Instant};

use crate::Observer;

pub enum Ending {
    Exited(ExitStatus),
    TimedOut,
    Cancelled,
}

/// A child and all that it starts, which end when this is dropped.
///
/// The family does not get the terminal's Ctrl-C. It is ended from here, so that its draws are not
/// recorded as having crashed.
struct Family {
    child: Child,
    /// Closing it ends every process in it, even if epical itself was killed.
    #[cfg(windows)]
    _job: Option<win32job::Job>,
}

impl Family {
    #[cfg(unix)]
    fn start(command: &mut Command) -> std::io::Result<Self> {
        use std::os::unix::process::CommandExt;
        Ok(Self { child: command.process_group(0).spawn()? })
    }

    #[cfg(windows)]
    fn start(command: &mut Command) -> std::io::Result<Self> {
        use std::os::windows::io::AsRawHandle;
        use std::os::windows::process::CommandExt;
        const CREATE_NEW_PROCESS_GROUP: u32 = 0x200;

        let job = win32job::Job::create_with_limit_info(
            win32job::ExtendedLimitInfo::new().limit_kill_on_job_close(),
        )?;
        let child = command.creation_flags(CREATE_NEW_PROCESS_GROUP).spawn()?;
        // A child that has already ended cannot join.
        let joined = job.assign_process(child.as_raw_handle() as isize).is_ok();
        Ok(Self { child, _job: joined.then_some(job) })
    }
}

impl Drop for Family {
    fn drop(&mut self) {
        #[cfg(unix)]
        let _ = rustix::process::kill_process_group(
            rustix::process::Pid::from_child(&self.child),
            rustix::process::Signal::KILL,
        );
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

pub fn run(command: &mut Command, limit: Duration, observer: &dyn Observer) -> std::io::Result<Ending> {
    let mut family = Family::start(command)?;
    let began = Instant::now();
    loop {
        if observer.is_cancelled() {
            return Ok(Ending::Cancelled);
        }
        if let Some(status) = family.child.try_wait()? {
            return Ok(Ending::Exited(status));
        }
        if began.elapsed() > limit {
            return Ok(Ending::TimedOut);
        }
        std::thread::sleep(
            (began.elapsed() / 20).clamp(Duration::from_millis(1), Duration::from_millis(100)),
        );
    }
}
