//! A child process with a time limit, which leaves none of its own children behind.

use std::process::{Command, ExitStatus};
use std::sync::{Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

pub enum Ending {
    Exited(ExitStatus),
    TimedOut,
}

fn running() -> MutexGuard<'static, Vec<u32>> {
    static RUNNING: Mutex<Vec<u32>> = Mutex::new(Vec::new());
    RUNNING.lock().unwrap_or_else(PoisonError::into_inner)
}

fn kill_group(_leader: u32) {
    #[cfg(unix)]
    if let Some(group) = rustix::process::Pid::from_raw(_leader as i32) {
        let _ = rustix::process::kill_process_group(group, rustix::process::Signal::KILL);
    }
}

pub fn run(command: &mut Command, limit: Duration) -> std::io::Result<Ending> {
    // In a group of its own, a child does not get the terminal's Ctrl-C, so it is passed on. The
    // lock is held to the end, so that no draw is recorded as having crashed.
    static HANDLER: Once = Once::new();
    HANDLER.call_once(|| {
        let _ = ctrlc::set_handler(|| {
            let running = running();
            running.iter().for_each(|&leader| kill_group(leader));
            std::process::exit(130);
        });
    });
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(command, 0);
    let mut child = {
        let mut running = running();
        command.spawn().inspect(|child| running.push(child.id()))?
    };
    let began = Instant::now();
    let ending = loop {
        match child.try_wait()? {
            Some(status) => break Ending::Exited(status),
            None if began.elapsed() > limit => {
                kill_group(child.id());
                let _ = child.kill();
                child.wait()?;
                break Ending::TimedOut;
            }
            None => std::thread::sleep(
                (began.elapsed() / 20).clamp(Duration::from_millis(1), Duration::from_millis(100)),
            ),
        }
    };
    running().retain(|&leader| leader != child.id());
    Ok(ending)
}
