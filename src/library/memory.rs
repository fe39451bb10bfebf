//! How much memory this process may still use.

use std::sync::Mutex;
use std::time::{Duration, Instant};

/// The bytes that this process could still use, if the system tells.
pub(crate) fn available_memory() -> Option<f64> {
    // Asking takes longer than a small solve, so an answer serves for a while.
    static LAST: Mutex<Option<(Instant, Option<f64>)>> = Mutex::new(None);
    let mut last = LAST.lock().ok()?;
    last.take_if(|(asked, _)| asked.elapsed() > Duration::from_secs(1));
    let ask = || {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let limit = system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory);
        (
            Instant::now(),
            Some(system.available_memory().min(limit) as f64).filter(|&bytes| bytes > 0.0),
        )
    };
    last.get_or_insert_with(ask).1
}
