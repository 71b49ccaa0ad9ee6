//! Syncing, locking and renaming, which differ between systems and on shared drives.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::Duration;

use crate::error::cannot;
use crate::{Error, Result};

/// What a file system answers when it lacks an operation.
#[cfg(unix)]
const LACKING: &[i32] = &[libc::ENOTSUP, libc::ENOTTY, libc::EINVAL, libc::ENOLCK];
/// `ERROR_INVALID_FUNCTION` and `ERROR_NOT_SUPPORTED`.
#[cfg(not(unix))]
const LACKING: &[i32] = &[1, 50];

/// Windows's `ERROR_ACCESS_DENIED` and `ERROR_SHARING_VIOLATION`.
const IN_USE: [i32; 2] = [5, 32];
/// A virus scanner or an indexer holds a new file for a moment. These pauses outlast it.
const PAUSES_IN_MILLISECONDS: [u64; 5] = [10, 40, 150, 600, 1_200];

fn is_unsupported(error: &io::Error) -> bool {
    error.kind() == ErrorKind::Unsupported || error.raw_os_error().is_some_and(|code| LACKING.contains(&code))
}

fn is_in_use(error: &io::Error) -> bool {
    cfg!(windows) && error.raw_os_error().is_some_and(|code| IN_USE.contains(&code))
}

/// Flushes a file to its disk, where that can be done. An SMB share on macOS refuses.
pub(super) fn sync(file: &File) -> io::Result<()> {
    file.sync_all().or_else(|error| if is_unsupported(&error) { Ok(()) } else { Err(error) })
}

/// Takes the lock of a work folder until the file is dropped. `None` if another process has it.
pub(super) fn lock(work: &Path) -> Result<Option<File>> {
    // Windows cannot lock a file that is open only for appending.
    let opened = File::options().create(true).truncate(false).read(true).write(true).open(work.join("lock"));
    let file = opened.map_err(cannot("write in", work))?;
    match file.try_lock() {
        Ok(()) => Ok(Some(file)),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) if is_unsupported(&cause) => Err(Error::Failed(format!(
            "the file system of {} does not support locks ({cause}), which keep two jobs from writing one \
             stage; put the run folder on a local disk with --out, and copy it over when it is done",
            work.display()
        ))),
        Err(TryLockError::Error(cause)) => Err(cannot("lock", work)(cause)),
    }
}

/// Renames a file, over another if need be. Windows refuses while a program has either open.
pub(super) fn rename(from: &Path, to: &Path) -> io::Result<()> {
    let mut pauses = PAUSES_IN_MILLISECONDS.into_iter();
    loop {
        match fs::rename(from, to) {
            Err(error) if is_in_use(&error) => match pauses.next() {
                Some(pause) => std::thread::sleep(Duration::from_millis(pause)),
                None => {
                    let advice = "if it is open in another program, close it and repeat the command";
                    return Err(io::Error::new(error.kind(), format!("{error}; {advice}")));
                }
            },
            done => return done,
        }
    }
}
