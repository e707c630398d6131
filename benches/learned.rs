//! Planning from a history, against merely reading it.

mod common;

use std::time::{Duration, Instant};

use anywhen::Schedule;
use anywhen::config::history;
use common::{compare, comparisons, megabytes, race};

fn timed<R>(work: impl FnOnce() -> R) -> Duration {
    let start = Instant::now();
    std::hint::black_box(work());
    start.elapsed()
}

fn main() {
    let (file, mut random) = (tempfile::NamedTempFile::new().unwrap(), fastrand::Rng::with_seed(1));
    comparisons("Planning from a history");
    for samples in [100_000, 1_000_000] {
        // From 10 ms to three hours, which makes a wide grid.
        let time = |_| Duration::from_secs_f64(0.01 * (20.0 * random.f64()).exp2());
        history::save(file.path(), (0..samples).map(time)).unwrap();
        let read = || history::read(file.path(), None, None).unwrap();
        let times = read();
        let plan = || Schedule::learned(times.iter().copied()).robustness(5.0).build().unwrap();
        let [planning, reading] = race(5, [&mut || timed(plan), &mut || timed(read)]);
        let what = format!("{samples} samples; the process's peak is {:.0} MB", megabytes("VmHWM"));
        compare(&what, planning, "reading them", reading);
    }
}
