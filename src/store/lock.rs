//! Keeping threads and processes from renaming files in a folder while others rename or read there.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Held until it is dropped.
pub(super) struct Lock {
    folder: Option<File>,
    /// Where the system cannot lock a folder, the threads of this process still take turns.
    _turn: Option<MutexGuard<'static, ()>>,
}

impl Lock {
    /// A lock that is held for longer is another program's, as in `flock out downwind solve`.
    const PATIENCE: Duration = Duration::from_secs(20);

    pub fn for_writing(folder: &Path) -> Self {
        Self::new(folder, File::try_lock)
    }

    pub fn for_reading(folder: &Path) -> Self {
        Self::new(folder, File::try_lock_shared)
    }

    fn new(folder: &Path, attempt: fn(&File) -> Result<(), TryLockError>) -> Self {
        static TURN: Mutex<()> = Mutex::new(());
        let since = Instant::now();
        let folder = File::open(folder).ok().filter(|folder| {
            loop {
                match attempt(folder) {
                    Err(TryLockError::WouldBlock) if since.elapsed() < Self::PATIENCE => {
                        std::thread::sleep(Duration::from_millis(1));
                    }
                    outcome => break outcome.is_ok(),
                }
            }
        });
        let turn = folder.is_none().then(|| TURN.lock().unwrap_or_else(PoisonError::into_inner));
        Self { folder, _turn: turn }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing alone would leave the lock with a child that was forked meanwhile.
        _ = self.folder.as_ref().map(File::unlock);
    }
}
