//! Four endless jobs, beside requests that come at random for a minute.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use anywhen::recipe::Recipe;

use crate::common::{mean, percentile, status, table};
use crate::queue::Queue;
use crate::server::Server;
use crate::shared::shared;

pub const DEADLINE: Duration = Duration::from_secs(3);
const LENGTH: Duration = Duration::from_secs(60);
const JOBS: usize = 4;
/// Two workers that each give a request all of its time serve one every 1.5 s.
const REQUESTS_AT_HALF_CAPACITY: usize = 20;
/// Each input, with the cost of its best known solution.
const OF_REQUESTS: (&str, f64) = ("data/cvrp/X-n101-k25.vrp", 27_591.0);
const OF_JOBS: (&str, f64) = ("data/cvrp/X-n200-k36.vrp", 58_578.0);
/// Jobs and memory are looked at this many times.
const LOOKS: u32 = 6;

pub trait Service: Sync {
    fn request(&self, input: &Path) -> Reply;
    fn jobs(&self) -> Vec<Job>;
    fn process(&self) -> u32;
}

#[derive(Clone, Copy, PartialEq)]
pub enum Reply {
    Score(f64),
    Refused,
    Failed,
}

pub struct Job {
    pub score: Option<f64>,
    pub starts: usize,
}

/// The jobs, the service's own megabytes, and those with its solvers'.
type Look = (Vec<Job>, u64, u64);

struct Ours(Server, Vec<String>);

impl Service for Ours {
    fn request(&self, input: &Path) -> Reply {
        let reply = self.0.call("POST", "/solve?deadline=3s", &std::fs::read(input).unwrap());
        match reply.status().as_u16() {
            200 => {
                Reply::Score(reply.headers()["anywhen-score"].to_str().unwrap().parse().unwrap())
            }
            503 => Reply::Refused,
            _ => Reply::Failed,
        }
    }

    fn jobs(&self) -> Vec<Job> {
        let job = |job: serde_json::Value| Job {
            score: job["score"].as_f64(),
            starts: job["report"]["contracts"].as_array().unwrap().len(),
        };
        self.1.iter().map(|route| job(self.0.get(route))).collect()
    }

    fn process(&self) -> u32 {
        self.0.process.id()
    }
}

pub fn measure() {
    table(
        "PyVRP on 2 workers",
        "Load | Service | Accepted | On time | Slowest | Refused, at most after | Requests' gap | \
         Jobs' gaps each 10 s | Jobs that improved after 20 s | Jobs' processes | Own MB each 10 s | With solvers",
    );
    let job = shared(OF_JOBS.0);
    // The queue has no check, so this tells what the check costs from what the server does.
    let mut unchecked = tempfile::NamedTempFile::new().unwrap();
    let recipe = Recipe::named("pyvrp").unwrap().to_toml(None).unwrap();
    let (before, check) = recipe.split_once("\ncheck = ").unwrap();
    write!(unchecked, "{before}{}", &check[check.find("\nseed = 1").unwrap()..]).unwrap();
    for times in [1, 10] {
        for (name, recipe) in [("ours", "pyvrp"), ("unchecked", unchecked.path().to_str().unwrap())]
        {
            let server = Server::start(&["--recipe", recipe]);
            let jobs = (0..JOBS).map(|_| server.submit(&std::fs::read(&job).unwrap())).collect();
            println!("| {times}x | {name} | {} |", run(&Ours(server, jobs), times));
        }
        println!("| {times}x | queue | {} |", run(&Queue::start(&job, JOBS), times));
    }
}

fn run(service: &impl Service, times: usize) -> String {
    let (mut random, folder) = (fastrand::Rng::with_seed(1), tempfile::tempdir().unwrap());
    let instance = std::fs::read_to_string(shared(OF_REQUESTS.0)).unwrap();
    let arrival = |number: usize| {
        let input = folder.path().join(format!("{number}.vrp"));
        std::fs::write(&input, renumbered(&instance, number as u64)).unwrap();
        (LENGTH.mul_f64(random.f64()), input)
    };
    let arrivals: Vec<_> = (0..times * REQUESTS_AT_HALF_CAPACITY).map(arrival).collect();
    let start = Instant::now();
    let wait_until = |time: Duration| sleep(time.saturating_sub(start.elapsed()));
    let request = |(arrival, input): &(Duration, PathBuf)| {
        wait_until(*arrival);
        let asked = Instant::now();
        (service.request(input), asked.elapsed())
    };
    let look = |number| {
        wait_until(LENGTH * number / LOOKS);
        (service.jobs(), megabytes(service.process()), with_children(service.process()))
    };
    let (replies, looks): (Vec<_>, Vec<_>) = scope(|scope| {
        let clients: Vec<_> =
            arrivals.iter().map(|arrival| scope.spawn(move || request(arrival))).collect();
        let looks = (1..=LOOKS).map(look).collect();
        (clients.into_iter().map(|client| client.join().unwrap()).collect(), looks)
    });

    let (refused, accepted): (Vec<_>, Vec<_>) =
        replies.into_iter().partition(|it| it.0 == Reply::Refused);
    let gap = |score: f64, best: f64| 100.0 * (score / best - 1.0);
    let on_time = accepted.iter().filter_map(|&(reply, took)| match reply {
        Reply::Score(score) if took <= DEADLINE => Some(gap(score, OF_REQUESTS.1)),
        _ => None,
    });
    let gaps: Vec<_> = on_time.collect();
    let slowest = |replies: &[(Reply, Duration)]| {
        percentile(replies.iter().map(|it| it.1).chain([Duration::ZERO]).collect(), 1.0)
    };
    let jobs_gap = |jobs: &[Job]| {
        let gaps: Option<Vec<_>> =
            jobs.iter().map(|job| Some(gap(job.score?, OF_JOBS.1))).collect();
        gaps.map_or("none".into(), |gaps| format!("{:.2}%", mean(&gaps)))
    };
    let (early, last) = (&looks[1].0, &looks[looks.len() - 1].0);
    let score = |job: &Job| job.score.unwrap_or(f64::INFINITY);
    let each =
        |show: &dyn Fn(&Look) -> String| looks.iter().map(show).collect::<Vec<_>>().join(" ");
    [
        accepted.len().to_string(),
        gaps.len().to_string(),
        format!("{:.3?}", slowest(&accepted)),
        format!("{}, {:.1?}", refused.len(), slowest(&refused)),
        format!("{:.2}%", mean(&gaps)),
        each(&|look| jobs_gap(&look.0)),
        early
            .iter()
            .zip(last)
            .filter(|(early, last)| score(last) < score(early))
            .count()
            .to_string(),
        last.iter().map(|job| job.starts).sum::<usize>().to_string(),
        each(&|look| look.1.to_string()),
        each(&|look| look.2.to_string()),
    ]
    .join(" | ")
}

/// The same problem with its customers in another order. With one file, every request would follow
/// the same search, and the mean gap would hang on when that search happens to improve.
fn renumbered(instance: &str, seed: u64) -> String {
    let mut lines: Vec<_> = instance.lines().map(str::to_owned).collect();
    let at = |heading| lines.iter().position(|line| line.starts_with(heading)).unwrap();
    let headings = ["NODE_COORD_SECTION", "DEMAND_SECTION", "DEPOT_SECTION"].map(at);
    for section in headings.windows(2) {
        // The depot's line is the first, and stays so.
        let customers = &mut lines[section[0] + 2..section[1]];
        fastrand::Rng::with_seed(seed).shuffle(customers);
        for (line, number) in customers.iter_mut().zip(2..) {
            *line = format!("{number} {}", line.trim().split_once(char::is_whitespace).unwrap().1);
        }
    }
    lines.join("\n")
}

fn megabytes(process: u32) -> u64 {
    status(&process.to_string(), "VmRSS") / 1024
}

fn with_children(process: u32) -> u64 {
    let all = std::fs::read_dir("/proc")
        .unwrap()
        .filter_map(|it| it.ok()?.file_name().to_str()?.parse().ok());
    let children =
        all.filter(|other: &u32| status(&other.to_string(), "PPid") == u64::from(process));
    children.chain([process]).map(megabytes).sum()
}
