//! Inputs that are too large, clients that are too slow, and too many of them.

use std::io::Write;

use flate2::{Compression, write::GzEncoder};

use crate::common::assert_mentions;
use crate::sandbox::Sandbox;
use crate::served::{HANG, STREAMING, read_until};

const POST: &str = "POST /jobs HTTP/1.1\r\nhost: localhost\r\n";

#[test]
fn an_input_over_the_limit_is_refused_however_it_comes() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve("--max-input 10kB --done-if . -- echo ran");
    let [fits, too_much] = [10_000, 10_001].map(|length| "x".repeat(length));
    server.solve("", &fits).assert_result("ran\n", "done");
    server.solve("", &too_much).assert_problem(413, &["10.0 kB"]);
    // This client sends all of it before it reads the refusal.
    server.solve("", vec![0; 20_000_000]).assert_problem(413, &[]);
    server.solve_form(&[["input", "a", &fits], ["with", "b", "x"]]).assert_problem(413, &[]);
    server.solve_form(&[["file", "a", ""]; 17]).assert_problem(413, &["16 files"]);

    // Neither of these bodies ever ends.
    for rest in [
        "content-length: 999999999999\r\n\r\n".into(),
        format!("transfer-encoding: chunked\r\n\r\nffff\r\n{too_much}"),
    ] {
        assert_mentions(read_until(&mut server.raw(&format!("{POST}{rest}")), "\r\n"), &["413"]);
    }
    let packed = |text: &str| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
        encoder.write_all(text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    server.solve("", packed(&fits)).assert_result("ran\n", "done");
    for route in ["POST /solve?deadline=1min", "POST /jobs"] {
        server.send(route, &[], packed(&too_much)).assert_problem(413, &["decompressed"]);
    }
    assert_eq!(server.get("/jobs").as_array().unwrap().len(), 0);
    server.terminate();
}

#[test]
fn slow_clients_hold_up_nobody_and_are_let_go() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve("--max-jobs 1 -- echo ran");
    let mut in_headers = server.raw(POST);
    let mut in_body = server.raw(&format!("{POST}content-length: 9\r\n\r\nhalf"));
    server.submit("", "");
    assert_eq!(read_until(&mut in_headers, "\r\n"), "");
    assert_mentions(read_until(&mut in_body, "}"), &["408", "did not arrive in time"]);
    server.terminate();
}

#[test]
fn streams_and_requests_past_their_limits_get_a_503() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve_scripts(&format!("{STREAMING} --workers 1"));
    let job = server.submit("", HANG);
    let follow = |_| {
        let mut stream = server.raw(&format!("GET {job}/events HTTP/1.0\r\n\r\n"));
        assert_mentions(read_until(&mut stream, "\r\n"), &["200"]);
        stream
    };
    let _streams: Vec<_> = (0..256).map(follow).collect();
    server.call(&format!("GET {job}/events")).assert_problem(503, &["256 streams"]);

    server.submit("deadline=1min", HANG);
    server.send("POST /jobs?deadline=200ms", &[], HANG).assert_problem(503, &["too busy"]);
    server.terminate();
}

#[test]
#[cfg(target_os = "linux")]
fn a_solver_has_a_limit_on_its_memory_by_default() {
    let sandbox = Sandbox::new();
    for (flags, kilobytes) in [("", "3906250\n"), ("--max-memory 64MiB", "65536\n")] {
        let server = sandbox.serve_scripts(&format!("--done-if . {flags}"));
        server.solve("", "ulimit -Hd").assert_result(kilobytes, "done");
        server.terminate();
    }
}
