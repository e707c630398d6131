//! Jobs in a data folder, across stops and kills of the server.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use rustix::process::Signal;

use crate::common::{assert_mentions, eventually, ms};
use crate::sandbox::Sandbox;
use crate::served::{Client, HANG, STREAMING};

/// Each start first offers a poor result, and then goes on from the best.
const IMPROVING: &str =
    r#"echo cost 0; read -r _ n < "$2"; while :; do n=$((n - 1)); echo cost $n; sleep 0.005; done"#;

fn flags() -> String {
    format!("{STREAMING} --data-dir data")
}

/// What clients have been told of a job.
#[derive(Default)]
struct Told {
    score: Option<f64>,
    is_finished: bool,
}

impl Told {
    #[track_caller]
    fn hear(&mut self, score: Option<f64>) {
        let worse = |score: Option<f64>| score.unwrap_or(f64::INFINITY);
        assert!(worse(score) <= worse(self.score), "{score:?} after {:?}", self.score);
        assert!(!self.is_finished || score == self.score, "a finished job has changed");
        self.score = score;
    }

    /// `None` if the server has gone.
    fn check(&mut self, client: &Client, job: &str) -> Option<()> {
        let shown = client.try_send(&format!("GET {job}"), &[], b"")?;
        assert_eq!(shown.status, 200, "an accepted job is lost");
        let (shown, state) = (shown.json(), if self.is_finished { "finished" } else { "" });
        assert!(
            shown["state"] != "failed" && shown["state"].to_string().contains(state),
            "{shown}"
        );
        self.hear(shown["score"].as_f64());
        self.take_result(client, &format!("GET {job}/result"))
    }

    fn take_result(&mut self, client: &Client, line: &str) -> Option<()> {
        let reply = client.try_send(line, &[], b"")?;
        let score =
            (reply.status != 404).then(|| reply.body.trim()[5..].parse().expect(&reply.body));
        assert_eq!(reply.header("anywhen-score").parse().ok(), score);
        self.hear(score);
        self.is_finished |= line.ends_with("stop");
        Some(())
    }
}

#[test]
fn a_hundred_kills_lose_no_accepted_job_and_take_back_no_result() {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(23));
    let mut jobs = BTreeMap::<String, Told>::new();
    // A kill between a job's acceptance and its answer leaves one that no client knows of.
    let flags = format!("{} --max-jobs 100", flags());
    for _ in 0..100 {
        let server = sandbox.serve_scripts(&flags);
        jobs.iter_mut().for_each(|(job, told)| told.check(&server, job).unwrap());
        let listed = server.get("/jobs");
        let routes = listed
            .as_array()
            .unwrap()
            .iter()
            .map(|it| format!("/jobs/{}", it["id"].as_str().unwrap()));
        routes.for_each(|job| _ = jobs.entry(job).or_default());

        let (client, delay) = (server.client.clone(), ms(random.u64(..120)));
        let mut work = || -> Option<()> {
            let mut open: Vec<_> =
                jobs.iter().filter(|it| !it.1.is_finished).map(|it| it.0.clone()).collect();
            random.shuffle(&mut open);
            for job in open.split_off(open.len().min(2)) {
                jobs.get_mut(&job)?.take_result(&client, &format!("POST {job}/stop"))?;
            }
            let created = client.try_send("POST /jobs", &[], IMPROVING.as_bytes())?;
            assert_eq!(created.status, 201, "{}", created.body);
            open.push(format!("/{}", created.header("location")));
            open.iter().cycle().try_for_each(|job| {
                let told = jobs.entry(job.clone()).or_default();
                told.check(&client, job)
            })
        };
        std::thread::scope(|scope| {
            let client = scope.spawn(&mut work);
            std::thread::sleep(delay);
            server.process.signal(Signal::KILL);
            client.join().unwrap();
        });
    }

    let server = sandbox.serve_scripts(&flags);
    for (job, told) in &mut jobs {
        told.check(&server, job).unwrap();
        let score = || server.get(job)["score"].as_f64().unwrap_or(0.0);
        let has_ended = server.get(job)["state"] == "finished";
        eventually("it carries on", || has_ended || score() < told.score.unwrap_or(0.0));
    }
    let with_result = jobs.values().filter(|told| told.score.is_some()).count();
    println!("{} jobs were accepted, and {with_result} had shown a result", jobs.len());
    assert!(with_result > 0);
    server.terminate();
}

#[test]
fn after_sigterm_a_job_carries_on_and_a_finished_or_deleted_one_stays_so() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve_scripts(&flags());
    let script = format!("[ -e ready ] && echo cost 5 || echo cost 7; {HANG}");
    let running = server.submit("", &script);
    server.wait_for(&running, "score", 7.0);
    sandbox.wait_for("ready");
    let [finished, deleted] = [(); 2].map(|()| server.submit("", "echo cost 0.1 optimal"));
    let before = server.wait_for(&finished, "state", "finished");
    server.call(&format!("DELETE {deleted}"));
    let other = Sandbox::new();
    let taken =
        format!("serve --listen 127.0.0.1:0 --data-dir {} -- true", sandbox.path("data").display());
    other.run(&taken).assert_error(2, &["--data-dir", "in use"]);
    server.terminate();
    assert_eq!(sandbox.path(&format!("data{finished}")).read_dir().unwrap().count(), 3);
    assert!(!sandbox.path(&format!("data{deleted}")).exists());

    // A server with another solver cannot carry the job on, and must not spoil it.
    let server = sandbox.serve("--data-dir data -- true");
    assert_mentions(&server.wait_for(&running, "state", "failed")["problem"], &["cannot carry on"]);
    server.terminate();

    let server = sandbox.serve_scripts(&flags());
    assert_eq!(server.get(&finished), before);
    let improvements = &server.wait_for(&running, "score", 5.0)["report"]["improvements"];
    assert_eq!(improvements[0]["score"], 7.0);
    server.terminate();
}

#[test]
fn the_jobs_of_format_1_open_whole() {
    let sandbox = Sandbox::new();
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/serve/format-1");
    assert!(
        Command::new("cp")
            .arg("-R")
            .args([stored, sandbox.path("data")])
            .status()
            .unwrap()
            .success()
    );
    let folders = sandbox.path("data/jobs").read_dir().unwrap().map(|it| it.unwrap().path());
    let ends: Vec<_> = folders.map(|it| it.join("end.json")).filter(|it| it.exists()).collect();
    // Their `ended_s` are edited: one job has expired, and the other will not for two centuries.
    assert_eq!(ends.len(), 2);

    let server = sandbox.serve_scripts(&flags());
    let jobs = server.get("/jobs");
    let route = |at: usize| format!("/jobs/{}", jobs[at]["id"].as_str().unwrap());
    assert_eq!(jobs.as_array().unwrap().len(), 2);
    assert_eq!([&jobs[0]["name"], &jobs[1]["name"]], ["finished.sh", "running.sh"]);
    server.call(&format!("GET {}/result", route(0))).assert_result("cost 2 optimal\n", "done");
    assert_eq!(jobs[1]["report"]["improvements"][0]["score"], 7.0);
    // Its `target` still holds.
    assert_eq!(server.wait_for(&route(1), "state", "finished")["report"]["stop_reason"], "target");
    server.terminate();
}
