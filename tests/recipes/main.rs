//! Every built-in recipe, on its real solver, for every outcome that the solver has.
//! `.ci/solvers` installs the solvers.
#![cfg(all(unix, feature = "cli"))]

mod annealing;
mod carrying_on;
mod catalogue;
mod chess;
#[path = "../common/mod.rs"]
mod common;
mod constraints;
mod linear;
mod linear_checks;
mod linear_in_python;
mod mip;
mod planning;
mod routing;
#[allow(dead_code, reason = "these tests script no solvers")]
#[path = "../cli/sandbox.rs"]
mod sandbox;

use serde_json::Value;

use self::sandbox::{Finished, Sandbox};

/// A recipe and an input, in a folder of their own.
struct Case {
    sandbox: Sandbox,
    args: String,
}

impl Case {
    fn new(recipe: &str, file: &str, content: impl AsRef<[u8]>) -> Self {
        let args = format!("run --recipe {recipe} --input {file} --report report.json");
        Self { sandbox: Sandbox::new(), args }.beside(file, content)
    }

    fn beside(self, file: &str, content: impl AsRef<[u8]>) -> Self {
        self.sandbox.write(file, content);
        self
    }

    fn with(mut self, flags: &str) -> Self {
        self.args = format!("{} {flags}", self.args);
        self
    }

    fn run(&self) -> Finished {
        self.sandbox.run(&self.args)
    }

    fn best(&self, field: &str) -> Value {
        self.sandbox.report()["best"][field].clone()
    }

    fn score(&self) -> f64 {
        self.best("score").as_f64().unwrap()
    }

    /// The result of a run that ends by itself, with a proof.
    #[track_caller]
    fn solved(&self) -> String {
        let finished = self.run();
        assert_eq!(finished.code, Some(0), "{}: {finished:?}", self.args);
        assert_eq!(self.sandbox.report()["stop_reason"], "done", "{}", self.args);
        finished.stdout
    }

    #[track_caller]
    fn assert_optimum(&self, score: f64) -> String {
        let result = self.solved();
        assert_eq!(self.score(), score, "{}", self.args);
        let gap = &self.sandbox.report()["gap"];
        assert!(gap.is_null() || *gap == 0.0, "{} has a gap of {gap}", self.args);
        result
    }

    /// The result of a run that is interrupted as soon as it has one.
    #[track_caller]
    fn first_result(&self) -> String {
        let mut command = self.sandbox.anywhen(&format!("{} --output best", self.args));
        let running = self.sandbox.start(&mut command);
        self.sandbox.wait_for("best");
        let finished = running.interrupt();
        finished.assert_result(&self.sandbox.read("best"));
        assert_eq!(self.sandbox.report()["stop_reason"], "interrupted");
        finished.stdout
    }

    #[track_caller]
    fn assert_unsolvable(&self, reason: &str) {
        self.run().assert_error(3, &[reason]);
        assert_eq!(self.sandbox.report()["stop_reason"], "unsolvable");
    }

    /// For a problem with neither a solution nor a proof in reach: the solver is stopped by us, and
    /// then by its own limit.
    #[track_caller]
    fn assert_no_result(&self) {
        let run = |flags: &str| self.sandbox.run(&format!("{} {flags}", self.args));
        run("--interrupt-after 1500ms").assert_error(124, &[]);
        run("--max-budget 1s").assert_error(124, &["no feasible solution yet"]);
        assert_eq!(self.sandbox.contracts("status").pop().unwrap(), "empty");
    }

    /// The solver's complaint is shown, and it is not tried again.
    #[track_caller]
    fn assert_rejected(&self, complaint: &str) {
        self.run().assert_error(1, &[complaint]);
        assert_eq!(self.sandbox.contracts("status"), ["failed"]);
    }
}
