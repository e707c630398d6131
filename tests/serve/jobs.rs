//! Jobs, from their start to their deletion.

use serde_json::Value;

use crate::common::{assert_mentions, eventually};
use crate::sandbox::Sandbox;
use crate::served::{HANG, STREAMING, read_until};

/// Waits for the test to make the file `go`.
const PAUSE: &str = "until [ -e go ]; do sleep 0.01; done";

#[test]
fn a_job_is_watched_stopped_and_deleted() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve_scripts(STREAMING);
    let job = server.submit("name=a.sh", format!("{PAUSE}; echo cost 9; echo bound 3; {HANG}"));
    server.wait_for(&job, "state", "running");
    server.call(&format!("GET {job}/result")).assert_problem(404, &["no result yet"]);
    let mut events = server.raw(&format!("GET {job}/events HTTP/1.0\r\n\r\n"));

    sandbox.write("go", "");
    assert_mentions(
        read_until(&mut events, "\"bound\":3.0"),
        &["text/event-stream", "event: improvement\ndata: ", "\"score\":9.0", "event: bound"],
    );
    let running = server.get(&job);
    assert_eq!(
        [&running["score"], &running["bound"], &running["report"]["best"]["score"]],
        [9.0, 3.0, 9.0]
    );
    server.call(&format!("GET {job}/result")).assert_result("cost 9\n", "");

    for _ in 0..2 {
        server.call(&format!("POST {job}/stop")).assert_result("cost 9\n", "interrupted");
    }
    let rest = read_until(&mut events, "never");
    let end: Value = rest.split_once("event: end\ndata: ").unwrap().1.parse().unwrap();
    assert_eq!((&end["state"], &end["name"]), (&"finished".into(), &"a.sh".into()));
    assert_eq!(server.get("/jobs"), Value::from([end.clone()]));
    serde_json::from_value::<anywhen::Report>(end["report"].clone()).unwrap();
    // One who comes late is told all of it.
    let again = server.call(&format!("GET {job}/events")).body;
    assert_eq!(again.matches("event: ").count(), 3, "{again}");

    assert_eq!(server.call(&format!("DELETE {job}")).status, 204);
    server.call(&format!("GET {job}")).assert_problem(404, &["no such job"]);
    server.terminate();
}

#[test]
fn a_job_that_ends_with_no_result_says_why() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve_scripts(&format!("{STREAMING} --retry-for 0s --error-if ^cannot.*"));
    for (query, script, state, status) in [
        ("", "exit 9", "failed", 502),
        ("", r#"echo "cannot read $0""#, "failed", 400),
        ("deadline=100ms", HANG, "finished", 404),
    ] {
        let job = server.submit(query, script);
        let ended = server.wait_for(&job, "state", state);
        assert_eq!((&ended["problem"]["status"], &ended["score"]), (&status.into(), &Value::Null));
        assert!(!ended.to_string().contains("/tmp/"), "{ended}");
        server.call(&format!("GET {job}/result")).assert_problem(status, &[]);
    }
    let job = server.submit("", HANG);
    server.call(&format!("POST {job}/stop")).assert_problem(404, &["before any result"]);
    server.terminate();
}

#[test]
fn jobs_past_the_workers_take_turns_and_those_past_the_limit_are_refused() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve_scripts(&format!("{STREAMING} --workers 1 --max-jobs 3"));
    let script = "echo $$ >> pids; n=0; while :; do n=$((n - 1)); echo cost $n; sleep 0.01; done";
    let jobs = [(); 3].map(|()| server.submit("", script));
    let full = server.send("POST /jobs", &[], script);
    full.assert_problem(503, &["limit of 3"]);
    assert_eq!(full.header("retry-after"), "1");

    server.solve("", "echo cost 1 optimal").assert_result("cost 1 optimal\n", "done");
    let has_advanced =
        |job: &String| server.get(job)["score"].as_f64().is_some_and(|it| it < -20.0);
    eventually("each job advances", || jobs.iter().all(has_advanced));
    assert_eq!(sandbox.read("pids").lines().count(), 3);
    server.call(&format!("DELETE {}", jobs[0]));
    server.submit("", script);
    server.terminate();
}

#[test]
fn a_solver_that_restarts_is_scheduled_by_when_its_clients_have_stopped() {
    let sandbox = Sandbox::new();
    let schedule_after_a_stop = |flags: &str| {
        let server = sandbox.serve_scripts(flags);
        let script = "sleep $1; echo $1";
        let [first, predicted] = ["", "predict=1s"].map(|query| server.submit(query, script));
        eventually("there is a result", || {
            server.call(&format!("GET {first}/result")).status == 200
        });
        assert_eq!(server.call(&format!("POST {first}/stop")).status, 200);
        let jobs = [first, predicted, server.submit("", script)];
        let kinds = jobs.iter().map(|job| server.get(job)["schedule"].as_str().unwrap().to_owned());
        let kinds = kinds.collect::<Vec<_>>().join(" ");
        server.terminate();
        kinds
    };
    assert_eq!(schedule_after_a_stop("--data-dir data"), "doubling predicted learned");
    assert_eq!(schedule_after_a_stop("--data-dir data"), "learned predicted learned");
    assert_eq!(sandbox.read("data/histories/sh").lines().count(), 2);
    assert_eq!(schedule_after_a_stop("--predict 2s"), "predicted predicted predicted");
}

#[test]
fn only_the_latest_finished_jobs_are_kept() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve_scripts(STREAMING);
    let running = server.submit("", HANG);
    let finish = |_| {
        let job = server.submit("", "echo cost 1 optimal");
        server.call(&format!("GET {job}/events"));
        job
    };
    let finished: Vec<_> = (0..257).map(finish).collect();
    eventually("the oldest goes", || server.call(&format!("GET {}", finished[0])).status == 404);
    assert_eq!(
        [&running, &finished[1]].map(|job| server.get(job)["state"].clone()),
        ["running", "finished"]
    );
    server.terminate();
}
