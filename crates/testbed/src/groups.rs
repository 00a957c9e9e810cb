//! Which routers, origins or vehicles share a process.

use std::ops::Range;

/// Up to this many routers, or origins, each has its own process.
pub(crate) const MAX_OWN_PROCESSES: usize = 64;
pub(crate) const MAX_PER_PROCESS: usize = 256;

/// Which of `count` routers or origins share a process, in a network of `routers`.
pub(crate) fn groups(count: usize, routers: usize) -> impl Iterator<Item = Range<usize>> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from).min(MAX_OWN_PROCESSES);
    let size = if count.max(routers) <= MAX_OWN_PROCESSES { 1 } else { count.div_ceil(cores) };
    let size = size.clamp(1, MAX_PER_PROCESS);
    (0..count).step_by(size).map(move |start| start..count.min(start + size))
}
