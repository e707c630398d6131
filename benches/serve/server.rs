//! The binary as a server on the loopback address. Each request has a connection of its own.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use ureq::http::Response;

pub struct Server {
    pub process: Child,
    url: String,
}

impl Server {
    pub fn start(args: &[&str]) -> Self {
        let mut command = Command::new(env!("CARGO_BIN_EXE_anywhen"));
        command.args(["serve", "--quiet", "--listen", "127.0.0.1:0", "--workers", "2"]).args(args);
        let mut process = command.stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, url: line.replace("listening on ", "") }
    }

    pub fn call(&self, method: &str, route: &str, body: &[u8]) -> Response<String> {
        let agent = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .build()
            .new_agent();
        let request =
            ureq::http::Request::builder().method(method).uri(format!("{}{route}", self.url));
        let response = agent.run(request.body(body).unwrap()).unwrap();
        response.map(|mut body| body.read_to_string().unwrap())
    }

    /// Returns the job's route.
    pub fn submit(&self, input: &[u8]) -> String {
        format!("/{}", self.call("POST", "/jobs", input).headers()["location"].to_str().unwrap())
    }

    pub fn get(&self, route: &str) -> Value {
        self.call("GET", route, b"").body().parse().unwrap()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        kill_process(Pid::from_child(&self.process), Signal::TERM).unwrap();
        self.process.wait().unwrap();
    }
}
