//! The binary as a server, and a client for it.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::Value;
use ureq::http::{HeaderMap, Request};

use crate::common::{assert_mentions, eventually};
use crate::sandbox::{Finished, Running, Sandbox};

/// For a solver that runs its input as a script. It prints `cost N` for each result, and can be run once.
pub const STREAMING: &str = r"--schedule once --offer-on ^cost --minimize ^cost.(\S+) --done-if optimal --bound ^bound.(\S+)";
/// A script's way to wait for the stop. It lets the test know, and lists itself for the check that
/// nothing is left.
pub const HANG: &str = "echo $$ >> pids; : > ready; exec sleep 1000";

pub struct Served<'a> {
    pub process: Running<'a>,
    pub client: Client,
}

#[derive(Clone)]
pub struct Client {
    pub address: String,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Sandbox {
    /// A server whose solver is `sh`, so that each request brings the behaviour to test.
    pub fn serve_scripts(&self, flags: &str) -> Served<'_> {
        self.serve(&format!("{flags} -- sh {{input}} {{secs}} {{best}}"))
    }

    pub fn serve(&self, args: &str) -> Served<'_> {
        self.serve_by(&mut self.anywhen(&format!("serve --listen 127.0.0.1:0 {args}")))
    }

    pub fn serve_by(&self, command: &mut Command) -> Served<'_> {
        let process = self.start(command);
        eventually("the server listens", || {
            assert!(!self.read("stderr").contains("error: "), "{}", self.read("stderr"));
            self.read("stdout").ends_with('\n')
        });
        let address = self.read("stdout").trim().replace("listening on http://", "");
        Served { process, client: Client { address } }
    }
}

impl Served<'_> {
    /// Checks that it leaves no process and no temporary file.
    #[track_caller]
    pub fn terminate(self) -> Finished {
        self.process.signal(Signal::TERM);
        let finished = self.process.finish();
        assert_eq!(finished.code, Some(0), "{}", finished.stderr);
        finished
    }
}

impl std::ops::Deref for Served<'_> {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl Client {
    /// `line` is a method and a route. `None` if the server has gone.
    pub fn try_send(&self, line: &str, headers: &[(&str, &str)], body: &[u8]) -> Option<Reply> {
        let (method, route) = line.split_once(' ').unwrap();
        let request =
            Request::builder().method(method).uri(format!("http://{}{route}", self.address));
        let request =
            headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        let settings = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
        let agent = settings.timeout_global(Some(Duration::from_secs(120))).build().new_agent();
        let (head, mut body) = agent.run(request.body(body).unwrap()).ok()?.into_parts();
        let body = body.with_config().limit(u64::MAX).read_to_string().ok()?;
        Some(Reply { status: head.status.as_u16(), headers: head.headers, body })
    }

    #[track_caller]
    pub fn send(&self, line: &str, headers: &[(&str, &str)], body: impl AsRef<[u8]>) -> Reply {
        self.try_send(line, headers, body.as_ref()).expect(line)
    }

    #[track_caller]
    pub fn call(&self, line: &str) -> Reply {
        self.send(line, &[], "")
    }

    /// With more time than a busy machine needs, for a solver that ends by itself.
    #[track_caller]
    pub fn solve(&self, query: &str, input: impl AsRef<[u8]>) -> Reply {
        self.send(&format!("POST /solve?{query}"), &[("x-request-timeout", "60s")], input)
    }

    /// Each part is its name, its file's name and its content.
    #[track_caller]
    pub fn solve_form(&self, parts: &[[&str; 3]]) -> Reply {
        let part = |[name, file, content]: &[&str; 3]| {
            format!(
                "--B\r\ncontent-disposition: form-data; name=\"{name}\"; filename=\"{file}\"\r\n\r\n{content}\r\n"
            )
        };
        let headers =
            [("content-type", "multipart/form-data; boundary=B"), ("x-request-timeout", "60s")];
        self.send("POST /solve", &headers, parts.iter().map(part).collect::<String>() + "--B--\r\n")
    }

    /// Returns the job's route.
    #[track_caller]
    pub fn submit(&self, query: &str, input: impl AsRef<[u8]>) -> String {
        let reply = self.send(&format!("POST /jobs?{query}"), &[], input);
        assert_eq!(reply.status, 201, "{}", reply.body);
        assert_eq!(
            reply.header("location"),
            format!("jobs/{}", reply.json()["id"].as_str().unwrap())
        );
        format!("/{}", reply.header("location"))
    }

    #[track_caller]
    pub fn get(&self, route: &str) -> Value {
        self.call(&format!("GET {route}")).json()
    }

    /// Waits until a field of the job has this value, and returns the job.
    #[track_caller]
    pub fn wait_for(&self, job: &str, field: &str, value: impl Into<Value>) -> Value {
        let value = value.into();
        eventually(&format!("{field} is {value}"), || self.get(job)[field] == value);
        self.get(job)
    }

    /// Sends these bytes and no more.
    pub fn raw(&self, text: &str) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        stream.write_all(text.as_bytes()).unwrap();
        stream
    }
}

/// Reads until `end` has come, or the connection is closed.
pub fn read_until(stream: &mut TcpStream, end: &str) -> String {
    let (mut text, mut byte) = (Vec::new(), [0]);
    while !text.ends_with(end.as_bytes()) && stream.read(&mut byte).unwrap() == 1 {
        text.push(byte[0]);
    }
    String::from_utf8(text).unwrap()
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", |value| value.to_str().unwrap())
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        self.body.parse().unwrap_or_else(|_| panic!("{self:?}"))
    }

    #[track_caller]
    pub fn assert_result(&self, body: &str, stop_reason: &str) {
        assert_eq!(
            (self.status, &*self.body, self.header("anywhen-stop-reason")),
            (200, body, stop_reason)
        );
    }

    #[track_caller]
    pub fn assert_problem(&self, status: u16, parts: &[&str]) {
        assert_eq!(
            (self.status, self.header("content-type")),
            (status, "application/problem+json"),
            "{}",
            self.body
        );
        assert_eq!(self.json()["status"], status);
        assert_mentions(self.json()["detail"].as_str().unwrap(), parts);
    }
}
