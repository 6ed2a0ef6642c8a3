//! Reads from Linux how much memory the process uses, and how much more it could have.

use std::fs;
use std::path::Path;

use rustix::process::{Resource, getrlimit};

/// An allocator maps memory in large steps and never unmaps it, and a query needs a new stack. So
/// an rlimit is met this much earlier than the resident memory shows, or a sixth of it if less.
const MAPPING_SLACK: u64 = 128 << 20;
/// An rlimit also counts the gaps in the heap, which long terms make nearly half of it.
const USABLE_PERCENT: u64 = 60;
const LARGEST_GUARD_BYTES: u64 = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Gauge {
    /// The process's memory that no file backs.
    pub used: u64,
    /// What it could add before it meets its nearest bound.
    pub room: u64,
    /// That bound, as an operator knows it.
    pub bound: &'static str,
}

impl Gauge {
    /// `None` on a system without `/proc`.
    pub(super) fn read() -> Option<Self> {
        let rlimits = [Resource::Data, Resource::As].map(|it| getrlimit(it).current);
        Self::read_under(Path::new("/"), rlimits)
    }

    /// All that the process could have.
    pub(super) fn share(&self) -> u64 {
        self.used + self.room
    }

    fn read_under(root: &Path, [data, address_space]: [Option<u64>; 2]) -> Option<Self> {
        let status = read(&root.join("proc/self/status"));
        let kibibytes = |text: &str, name: &str| field(text, name).map(|value| value << 10);
        let used = kibibytes(&status, "RssAnon:")? + kibibytes(&status, "VmSwap:").unwrap_or(0);

        let machine = read(&root.join("proc/meminfo"));
        let swap = kibibytes(&machine, "SwapFree:").unwrap_or(0);
        let available = kibibytes(&machine, "MemAvailable:").map(|it| it + swap);

        let under_rlimit = |limit: u64, mapped_otherwise: u64| {
            let stacks = stack_bytes(&read(&root.join("proc/self/maps")));
            let slack = MAPPING_SLACK.min(limit / 6);
            let heap = limit.saturating_sub(stacks + slack + mapped_otherwise);
            (heap / 100 * USABLE_PERCENT).saturating_sub(used)
        };
        let code = kibibytes(&status, "VmSize:")?.saturating_sub(kibibytes(&status, "VmData:")?);

        let rooms = [
            (available, "the machine's memory"),
            (cgroup_room(root), "its cgroup"),
            (data.map(|it| under_rlimit(it, 0)), "ulimit -d"),
            (address_space.map(|it| under_rlimit(it, code)), "ulimit -v"),
        ];
        let known = rooms
            .iter()
            .filter_map(|&(room, bound)| Some((room?, bound)));
        let (room, bound) = known.min()?;
        Some(Self { used, room, bound })
    }
}

/// The least room in the process's cgroup and those above it. Cached files count as room.
fn cgroup_room(root: &Path) -> Option<u64> {
    let mut rooms = Vec::new();
    for line in read(&root.join("proc/self/cgroup")).lines() {
        let (mount, limit_file, uses) = match line.split(':').nth(1) {
            Some("") => ("sys/fs/cgroup", "memory.max", ["anon", "shmem"]),
            Some("memory") => (
                "sys/fs/cgroup/memory",
                "memory.limit_in_bytes",
                ["total_rss", "total_shmem"],
            ),
            _ => continue,
        };
        let own = line.split_once(":/").map_or("", |(_, path)| path);
        for group in Path::new(own).ancestors() {
            let folder = root.join(mount).join(group);
            // Version 1 writes a huge number where version 2 writes `max`.
            let limit = read(&folder.join(limit_file)).trim().parse::<u64>();
            if let Some(limit) = limit.ok().filter(|limit| *limit < 1 << 60) {
                let statistics = read(&folder.join("memory.stat"));
                let used: u64 = uses.iter().filter_map(|it| field(&statistics, it)).sum();
                rooms.push(limit.saturating_sub(used));
            }
        }
    }
    rooms.into_iter().min()
}

/// An rlimit counts the whole of each thread's stack, which is the mapping above a guard page.
fn stack_bytes(maps: &str) -> u64 {
    let mut total = 0;
    let mut guard_end = None;
    for (start, end, permissions) in maps.lines().filter_map(mapping) {
        if guard_end == Some(start) && permissions == "rw-p" {
            total += end - start;
        }
        let is_guard = permissions == "---p" && end - start <= LARGEST_GUARD_BYTES;
        guard_end = is_guard.then_some(end);
    }
    total
}

fn mapping(line: &str) -> Option<(u64, u64, &str)> {
    let mut words = line.split(' ');
    let (start, end) = words.next()?.split_once('-')?;
    let address = |text| u64::from_str_radix(text, 16).ok();
    Some((address(start)?, address(end)?, words.next()?))
}

/// The number that follows the word `name`.
fn field(text: &str, name: &str) -> Option<u64> {
    let mut words = text.split_ascii_whitespace().skip_while(|it| *it != name);
    words.nth(1)?.parse().ok()
}

/// A file that is not there sets no bound.
fn read(path: &Path) -> String {
    fs::read_to_string(path).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_nearest_bound_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        };
        let nearest = |rlimits| {
            let gauge = Gauge::read_under(root.path(), rlimits)?;
            Some((gauge.bound, gauge.room >> 20))
        };
        assert_eq!(nearest([None; 2]), None);

        let status = "VmSize:\t 307200 kB\nVmData:\t 204800 kB\nRssAnon:\t 102400 kB\n";
        write("proc/self/status", status);
        write("proc/meminfo", "MemAvailable: 2048000 kB\nSwapFree: 0 kB\n");
        assert_eq!(nearest([None; 2]), Some(("the machine's memory", 2000)));

        let maps = "1000-2000 ---p 0\n2000-1002000 rw-p 0\n2000000-9000000 rw-p 0\n";
        write("proc/self/maps", maps);
        let limit = Some(1000 << 20);
        assert_eq!(nearest([limit, None]), Some(("ulimit -d", 413)));
        assert_eq!(nearest([limit, limit]), Some(("ulimit -v", 353)));

        write("proc/self/cgroup", "0::/slice/unit\n4:memory:/box\n");
        write("sys/fs/cgroup/slice/unit/memory.max", "max\n");
        write("sys/fs/cgroup/slice/memory.max", "524288000\n");
        let statistics = "anon 209715200\nfile 400000000\nshmem 0\n";
        write("sys/fs/cgroup/slice/memory.stat", statistics);
        assert_eq!(nearest([limit, None]), Some(("its cgroup", 300)));

        // A container sees its own group at the root of the mount.
        write("sys/fs/cgroup/memory/memory.limit_in_bytes", "314572800\n");
        write("sys/fs/cgroup/memory/memory.stat", "total_rss 104857600\n");
        assert_eq!(nearest([None; 2]), Some(("its cgroup", 200)));
    }
}
