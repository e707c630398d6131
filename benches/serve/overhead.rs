//! What a request costs beyond its process, and how long "Answer now" takes.

use std::process::Command;
use std::time::{Duration, Instant};

use crate::common::{ms, percentile, table, verdict};
use crate::server::Server;
use crate::shared::shared;

const REQUESTS: usize = 300;
const STOPS: usize = 20;

pub fn measure() {
    table("The server's overhead", "Measure | Median | 95th percentile | Target");
    let program = ["sh", "-c", "echo cost 1"];
    let server = Server::start(
        &[&["--minimize", r"cost (\d)", "--done-if", "cost", "--"][..], &program].concat(),
    );
    let (mut ours, mut alone) = (Vec::new(), Vec::new());
    for _ in 0..REQUESTS {
        ours.push(timed(|| assert_eq!(server.call("POST", "/solve", b"input").body(), "cost 1\n")));
        // So that one's clearing up does not slow the other.
        std::thread::sleep(ms(5));
        alone.push(timed(|| drop(Command::new(program[0]).args(&program[1..]).output().unwrap())));
    }
    let limit = percentile(alone.clone(), 0.5) + ms(10);
    row("The process alone", alone, None);
    row("A request for it", ours, Some(limit));

    let (input, folder) =
        (std::fs::read(shared("data/cvrp/X-n200-k36.vrp")).unwrap(), tempfile::tempdir().unwrap());
    for (name, flags) in [
        ("Answer now", &[][..]),
        ("With --data-dir", &["--data-dir", folder.path().to_str().unwrap()]),
    ] {
        let server = Server::start(&[&["--recipe", "pyvrp"], flags].concat());
        // With this one, both workers are busy.
        server.submit(&input);
        let stop = |_| {
            let job = server.submit(&input);
            while server.get(&job)["score"].is_null() {
                std::thread::sleep(ms(50));
            }
            std::thread::sleep(ms(fastrand::u64(..300)));
            timed(|| assert_eq!(server.call("POST", &format!("{job}/stop"), b"").status(), 200))
        };
        row(name, (0..STOPS).map(stop).collect(), Some(ms(20)));
    }
}

fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

fn row(name: &str, times: Vec<Duration>, limit: Option<Duration>) {
    let [median, high] = [0.5, 0.95].map(|share| percentile(times.clone(), share));
    let target = limit.map(|limit| format!("{limit:.1?}: {}", verdict(median < limit)));
    println!("| {name} | {median:.1?} | {high:.1?} | {} |", target.unwrap_or_default());
}
