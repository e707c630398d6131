//! Who gets in, and what a client cannot choose.

use anywhen::CancellationToken;
use anywhen::serve::Server;
use axum::body::Body;
use axum::http::Request;
use tower::ServiceExt;

use crate::sandbox::Sandbox;

const ECHO: &str = "--done-if . -- echo ran";

#[test]
fn another_sites_page_cannot_use_the_server() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve(ECHO);
    let own = format!("http://{}", server.address);
    for (header, status) in [
        (("origin", &*own), 200),
        (("host", "LOCALHOST:1"), 200),
        (("host", "[::1]:1"), 200),
        (("sec-fetch-site", "same-origin"), 200),
        (("origin", "http://elsewhere.invalid"), 403),
        (("origin", "http://127.0.0.1:1"), 403),
        (("origin", "null"), 403),
        (("sec-fetch-site", "same-site"), 403),
        (("host", "rebound.invalid"), 403),
        (("host", "localhost.rebound.invalid"), 403),
        (("host", "127.0.0.1.rebound.invalid"), 403),
    ] {
        for route in ["POST /solve?deadline=1min", "GET /jobs"] {
            let reply = server.send(route, &[header], "");
            assert_eq!(
                (reply.status, reply.header("access-control-allow-origin")),
                (status, ""),
                "{header:?}"
            );
        }
    }
    let page = server.send("GET /", &[("sec-fetch-site", "cross-site")], "");
    assert!(
        page.status == 200
            && page.header("content-security-policy").contains("frame-ancestors 'none'")
    );
    server.terminate();
}

#[test]
fn with_a_token_only_the_page_and_the_health_are_open() {
    let sandbox = Sandbox::new();
    let token = "0123456789abcdef";
    let utf16 = format!("\u{feff}{token}\r\n")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect::<Vec<_>>();
    sandbox.write("token", utf16);
    let server = sandbox.serve(&format!("-v --token-file token {ECHO}"));
    for route in [
        "POST /solve",
        "POST /jobs",
        "GET /jobs",
        "DELETE /jobs/1",
        "GET /jobs/1/events",
        "GET /metrics",
        "GET /openapi.json",
    ] {
        for wrong in ["", "Bearer ", "Bearer 0123456789abcde", "Basic 0123456789abcdef"] {
            let reply = server.send(route, &[("authorization", wrong)], "");
            reply.assert_problem(401, &["Bearer"]);
            assert_eq!(reply.header("www-authenticate"), "Bearer");
        }
    }
    assert_eq!(["GET /", "GET /health"].map(|route| server.call(route).status), [200, 200]);
    let headers = [("authorization", &*format!("bearer {token}")), ("host", "solver.invalid")];
    server.send("POST /solve?deadline=1min", &headers, "").assert_result("ran\n", "done");
    assert!(!server.terminate().stderr.contains(token));
}

#[test]
fn of_a_files_name_only_a_plain_extension_reaches_the_solver() {
    let sandbox = Sandbox::new();
    let server = sandbox.serve_scripts("-v --done-if .");
    let script = r#"echo "${0##*/files/}""#;
    for (name, expected) in [
        ("Model.LP", "input.lp"),
        ("a.b.mps.gz", "input.mps.gz"),
        ("..%2F..%2Fescape", "input"),
        ("--flag.x%2Fy", "input"),
        ("a%0AFORGED%1B.%24(id)", "input"),
    ] {
        server
            .solve(&format!("name={name}"), script)
            .assert_result(&format!("{expected}\n"), "done");
    }
    let with =
        r#"for file in "$0" $ANYWHEN_WITH; do echo "${file##*/files/}"; done; cat $ANYWHEN_WITH"#;
    let parts = [["domain", "../d.pddl", "one"], ["input", "/p.pddl", with], ["with", "x", "two"]];
    server.solve_form(&parts).assert_result("input.pddl\nwith-1.pddl\nwith-3\nonetwo", "done");
    server.solve_form(&parts[2..]).assert_problem(400, &["one part called `input`"]);
    let log = server.terminate().stderr;
    assert!(log.contains("request answered") && !log.contains("FORGED"), "{log}");
}

#[test]
fn a_solver_whose_inputs_are_programs_is_screened_or_needs_the_flag() {
    let sandbox = Sandbox::new();
    for name in ["clingo", "minizinc"] {
        std::os::unix::fs::symlink("/bin/sh", sandbox.path(name)).unwrap();
    }
    let args = |flags: &str, name: &str| format!("{flags} --done-if . -- ./{name} {{input}}");
    let refused = |args: String| sandbox.run(&format!("serve --listen 127.0.0.1:0 {args}"));
    refused(args("", "minizinc")).assert_error(2, &["run code", "--trust-inputs"]);
    sandbox.write("rules.lp", "#script (lua) #end.");
    refused(args("--with rules.lp", "clingo")).assert_error(2, &["rules.lp", "--trust-inputs"]);

    let (script, server) = ("echo ran #include", sandbox.serve(&args("", "clingo")));
    server.solve("name=a.lp", script).assert_problem(400, &["a.lp has `#include`"]);
    server.send("POST /jobs", &[], "#\0s\0c\0r\0i\0p\0t\0").assert_problem(400, &["#script"]);
    server
        .solve_form(&[["input", "a", "echo"], ["with", "b", script]])
        .assert_problem(400, &["#include"]);
    server.terminate();
    for name in ["clingo", "minizinc"] {
        let server = sandbox.serve(&args("--trust-inputs", name));
        server.solve("name=a.mzn", script).assert_result("ran\n", "done");
        assert_eq!(server.solve("", script).body.contains("name=model.mzn"), name == "minizinc");
        server.terminate();
    }
}

#[tokio::test]
async fn the_routes_can_be_part_of_an_application() {
    let job = "[command]\nargv = ['echo', 'ran']\ndone_if = '.'".parse().unwrap();
    let server = Server::builder(job).allow_host("app.invalid").start().await.unwrap();
    let app = axum::Router::new().nest("/{team}/solver", server.router());
    let send = async |method: &str, route: &str, host: &str| {
        let request = Request::builder().method(method).uri(format!("/blue/solver/{route}"));
        app.clone()
            .oneshot(request.header("host", host).body(Body::empty()).unwrap())
            .await
            .unwrap()
    };
    let created = send("POST", "jobs", "app.invalid").await;
    let job = created.headers()["location"].to_str().unwrap();
    assert_eq!(send("GET", job, "app.invalid").await.status(), 200);
    assert_eq!(send("GET", job, "other.invalid").await.status(), 403);

    let (listener, stop) =
        (tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap(), CancellationToken::new());
    stop.cancel();
    server.serve(listener, stop).await.unwrap();
    assert_eq!(send("GET", job, "app.invalid").await.status(), 503);
}
