//! How much memory this process may still take, and how full its machine is.

use std::{fs, path::Path};
use sysinfo::{MemoryRefreshKind, System};

/// A limit on memory, and how much of it is taken by what the kernel cannot reclaim. Both are in bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Limit {
    total: u64,
    used: u64,
}

/// The share that is in use of the machine's memory, or of a control group's if that is higher. `system` has been refreshed.
pub(crate) fn share_in_use(system: &System) -> Option<f64> {
    let machine = Limit { total: system.total_memory(), used: system.used_memory() };
    let limits = own_groups().into_iter().chain([machine]).filter(|limit| limit.total > 0);
    limits.map(|limit| limit.used as f64 / limit.total as f64).max_by(f64::total_cmp)
}

/// The bytes that this process can still get from its machine, within its control groups and its own limits.
pub fn available() -> Option<u64> {
    let mut system = System::new().ok()?;
    system.refresh_memory_specifics(MemoryRefreshKind::everything());
    available_in(&system)
}

/// The same by the readings that `system` has.
pub(crate) fn available_in(system: &System) -> Option<u64> {
    let machine = (system.total_memory() > 0).then(|| system.available_memory() + system.free_swap());
    let limits = own_groups().into_iter().chain(process_limits());
    limits.map(|limit| limit.total.saturating_sub(limit.used)).chain(machine).min()
}

/// The bytes of memory that this process has, besides its files.
pub(crate) fn resident() -> Option<u64> {
    number_after(&read("/proc/self/status"), "RssAnon:").map(|kibibytes| kibibytes * 1024)
}

/// The number after `key` in the line of `text` that begins with it.
fn number_after(text: &str, key: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

/// Those of `ulimit -v` and `ulimit -d`.
fn process_limits() -> impl Iterator<Item = Limit> {
    let limits = read("/proc/self/limits");
    let status = read("/proc/self/status");
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(move |(limit, usage)| {
        Some(Limit { total: number_after(&limits, limit)?, used: number_after(&status, usage)? * 1024 })
    })
}

fn own_groups() -> Vec<Limit> {
    group_limits(&read("/proc/self/cgroup"), Path::new("/sys/fs/cgroup"))
}

/// The limit of each control group in `membership` and of each of its ancestors, with that same group's use.
///
/// sysinfo cannot give this: its `total_memory` may be an ancestor's while its `rss` is the innermost group's, as for a task of
/// a Slurm job, and its `free_memory` counts the page cache as used.
fn group_limits(membership: &str, mounts: &Path) -> Vec<Limit> {
    let mut limits = Vec::new();
    for line in membership.lines() {
        let [_, controllers, group] = Vec::from_iter(line.splitn(3, ':'))[..] else { continue };
        let (root, limit_file, kinds) = match controllers {
            "" => (mounts.to_path_buf(), "memory.max", ["anon ", "shmem "]),
            "memory" => (mounts.join("memory"), "memory.limit_in_bytes", ["total_rss ", "total_shmem "]),
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors().map(|group| root.join(group)) {
            let Ok(total) = read(folder.join(limit_file)).trim().parse() else { continue };
            let statistics = read(folder.join("memory.stat"));
            limits.push(Limit { total, used: kinds.iter().filter_map(|kind| number_after(&statistics, kind)).sum() });
        }
    }
    limits
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_limit_is_compared_with_the_use_of_its_own_group() {
        let mounts = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("job/memory.max", "1000\n"),
            ("job/memory.stat", "anon 700\nanon_thp 5\nfile 290\nshmem 100\n"),
            ("job/task/memory.max", "max\n"),
            ("job/task/memory.stat", "anon 10\n"),
            ("memory/memory.limit_in_bytes", "500\n"),
            ("memory/memory.stat", "rss 1\ntotal_cache 300\ntotal_rss 200\n"),
        ] {
            let path = mounts.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, text)).unwrap();
        }
        assert_eq!(group_limits("0::/job/task\n", mounts.path()), [Limit { total: 1000, used: 800 }]);
        // In a container, the group itself may be what is mounted.
        let in_version_1 = group_limits("5:cpu:/box\n4:memory:/docker/box\n", mounts.path());
        assert_eq!(in_version_1, [Limit { total: 500, used: 200 }]);
    }
}
