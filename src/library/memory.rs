//! How much memory this process may still use.

use std::fs::read_to_string;
use std::path::Path;
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// The bytes that are left, or infinity where the system does not tell.
#[derive(Clone, Copy)]
struct Room {
    /// On the machine and in the control group, which other processes draw on too.
    shared: f64,
    /// Under the limits of this process alone.
    own: f64,
}

/// The bytes that this process could still use, as one of so many `neighbours` on its machine.
pub(crate) fn available_memory(neighbours: usize) -> Option<f64> {
    // Asking takes longer than a small solve, so an answer serves for a while.
    static LAST: Mutex<Option<(Instant, Room)>> = Mutex::new(None);
    // A fork can leave the lock held for ever, so nothing waits for it.
    let room = match LAST.try_lock() {
        Ok(mut last) => {
            last.take_if(|(asked, _)| asked.elapsed() > Duration::from_secs(1));
            last.get_or_insert_with(|| (Instant::now(), Room::ask())).1
        }
        Err(_) => Room::ask(),
    };
    Some(room.own.min(room.shared / neighbours as f64)).filter(|bytes| bytes.is_finite())
}

impl Room {
    fn ask() -> Self {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        let machine = Some(system.available_memory() as f64).filter(|&bytes| bytes > 0.0);
        let about =
            |name: &str| read_to_string(Path::new("/proc/self").join(name)).unwrap_or_default();
        let groups = room_in_groups(&about("cgroup"), Path::new("/sys/fs/cgroup"));
        Self {
            shared: groups.min(machine.unwrap_or(f64::INFINITY)),
            own: room_under_limits(&about("limits"), &about("status")),
        }
    }
}

/// The least room in the control groups that `membership` names, and in those above them. Slurm sets its limit
/// on the job's group, some levels above that of a task.
fn room_in_groups(membership: &str, root: &Path) -> f64 {
    let mut least = f64::INFINITY;
    for line in membership.lines() {
        let (mount, [limit, used, cache], group) = match line.splitn(3, ':').collect::<Vec<_>>()[..]
        {
            [_, "", group] => (root.to_owned(), ["memory.max", "memory.current", ""], group),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => (
                root.join("memory"),
                ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_"],
                group,
            ),
            _ => continue,
        };
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let read =
                |name: &str| read_to_string(mount.join(group).join(name)).unwrap_or_default();
            let Some(limit) = number_after("", &read(limit)) else { continue };
            // Cached files count as used, and give way when their room is needed.
            let statistics = read("memory.stat");
            let cached =
                |kind| number_after(&format!("{cache}{kind}_file "), &statistics).unwrap_or(0.0);
            let held = number_after("", &read(used)).unwrap_or(0.0)
                - cached("active")
                - cached("inactive");
            least = least.min((limit - held.max(0.0)).max(0.0));
        }
    }
    least
}

/// The room under `ulimit -v` and `ulimit -d`, which count addresses whether they are used or not.
fn room_under_limits(limits: &str, status: &str) -> f64 {
    /// Vectors that grow and the allocator's gaps take more addresses than memory.
    const ADDRESSES_PER_BYTE: f64 = 1.5;
    /// What the allocator reserves at a time. It is mapped, but may all be free.
    const ARENA: f64 = (1 << 30) as f64;
    let size = |key: &str| 1024.0 * number_after(key, status).unwrap_or(0.0);
    let room = |(limit, mapped): (&str, &str)| {
        let taken = (size(mapped) - ARENA).max(size("VmRSS:"));
        Some((number_after(limit, limits)? - taken).max(0.0) / ADDRESSES_PER_BYTE)
    };
    let each = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
    each.into_iter().filter_map(room).fold(f64::INFINITY, f64::min)
}

/// The first word after `key` at the start of a line, if that is a number.
fn number_after(key: &str, text: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

#[cfg(test)]
mod tests {
    use super::room_in_groups;

    #[test]
    fn the_limit_of_a_job_binds_its_tasks_under_both_versions_of_cgroups() {
        let root = tempfile::tempdir().unwrap();
        for (path, content) in [
            ("slurm/job_7/memory.max", "4000\n"),
            ("slurm/job_7/memory.current", "1500\n"),
            ("slurm/job_7/memory.stat", "anon 1000\ninactive_file 300\nactive_file 200\n"),
            ("slurm/job_7/task_0/memory.max", "max\n"),
            ("memory/job_8/memory.limit_in_bytes", "2000\n"),
            ("memory/job_8/memory.usage_in_bytes", "900\n"),
            ("memory/job_8/memory.stat", "inactive_file 1\ntotal_inactive_file 400\n"),
        ] {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, content).unwrap();
        }
        assert_eq!(room_in_groups("0::/slurm/job_7/task_0\n", root.path()), 3000.0);
        assert_eq!(room_in_groups("5:cpu:/other\n4:memory:/job_8/step_0\n", root.path()), 1500.0);
        assert_eq!(room_in_groups("0::/slurm/job_9\n", root.path()), f64::INFINITY);
    }
}
