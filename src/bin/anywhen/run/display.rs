//! What a person sees of a run: a live line on a terminal, plain lines elsewhere, and a summary.

use std::collections::{BTreeSet, HashSet};
use std::path::PathBuf;

use anywhen::command::Output;
use anywhen::{Best, Contract, ContractStatus, Report};
use anywhen::{Change, Watcher};
use indicatif::ProgressBar;

use crate::logging::Messages;
use crate::output::{ratio, time};

/// The resolution of the live bar.
const BAR_STEPS: f64 = 1000.0;

pub struct Display {
    messages: Messages,
    bar: ProgressBar,
    /// The inputs of a batch; none for a single problem.
    inputs: Vec<PathBuf>,
    rivals: Vec<String>,
    /// The contracts whose end has been dealt with.
    ended: HashSet<usize>,
    /// The solvers whose first failure has been shown in full.
    have_failed: HashSet<Option<usize>>,
    answered: HashSet<usize>,
    /// The problems that have improved since the last refresh.
    improved: BTreeSet<usize>,
}

impl Display {
    pub fn new(messages: Messages, inputs: &[PathBuf], rivals: &[String]) -> Self {
        let template = "{spinner:.cyan} {prefix} {bar:16.cyan/dim} {wide_msg}";
        Self {
            messages,
            bar: messages.progress(template, BAR_STEPS as u64),
            inputs: inputs.to_vec(),
            rivals: rivals.to_vec(),
            ended: HashSet::new(),
            have_failed: HashSet::new(),
            answered: HashSet::new(),
            improved: BTreeSet::new(),
        }
    }

    /// Tells of the results that the run starts from, which no contract has offered.
    pub fn begin(&mut self, run: &Watcher<Output>) {
        let contracts = run.progress().contracts.into_iter();
        contracts.filter(|it| it.status == ContractStatus::Given).for_each(|it| self.tell_end(&it));
    }

    pub fn note(&mut self, change: &Change) {
        change.ended.iter().for_each(|contract| self.tell_end(contract));
        self.answered.extend(&change.improved);
        self.improved.extend(&change.improved);
    }

    /// Offers are told only here, so that a flood of them makes a line a refresh.
    pub fn refresh(&mut self, run: &Watcher<Output>) {
        let improved = std::mem::take(&mut self.improved);
        if self.bar.is_hidden() {
            for problem in improved {
                let best = run.best(problem).map(|found| found.best);
                if let Some(best) = best.filter(|best| !self.ended.contains(&best.index)) {
                    let name = self.name(best.index, Some(problem), best.rival);
                    self.messages.say(&format!(
                        "{name}: offered a result{}",
                        scored(best.score, &best.levels)
                    ));
                }
            }
            return;
        }
        if self.inputs.is_empty() {
            self.draw_problem(run)
        } else {
            self.draw_batch()
        }
        self.bar.tick();
    }

    /// Makes way for the result, which may be going to the same terminal.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }

    pub fn summarise(&mut self, report: &Report) {
        report.contracts.iter().for_each(|contract| self.tell_end(contract));
        self.messages.say(&summary(report));
    }

    fn draw_problem(&self, run: &Watcher<Output>) {
        let progress = run.progress();
        let is_running = |contract: &&Contract| contract.status == ContractStatus::Running;
        if let Some(running) = progress.contracts.iter().rfind(is_running) {
            let share =
                progress.elapsed.saturating_sub(running.start).div_duration_f64(running.budget);
            let name = self.name(running.index, None, running.rival);
            self.bar.set_prefix(format!("{name}, budget {}", time(running.budget)));
            self.bar.set_position((BAR_STEPS * share) as u64);
        }
        let ratio = format!("ratio if stopped now {}", ratio(progress.acceleration_ratio()));
        self.bar.set_message(match progress.best {
            None => "no result yet".into(),
            Some(best) => match score(best.score, &best.levels) {
                None => ratio,
                Some(score) => format!("best {score}{}, {ratio}", by(&best, &self.rivals)),
            },
        });
    }

    /// This takes no snapshot of the run, which would copy every contract of every problem.
    fn draw_batch(&self) {
        let (answered, all) = (self.answered.len(), self.inputs.len());
        self.bar.set_prefix(format!("{answered} of {all} problems have an answer"));
        self.bar.set_position((BAR_STEPS * answered as f64 / all as f64) as u64);
        self.bar.set_message(format!("after {}", contracts(self.ended.len())));
    }

    fn tell_end(&mut self, contract: &Contract) {
        if !self.ended.insert(contract.index) {
            return;
        }
        let Contract { index, problem, rival, status, .. } = *contract;
        let name = self.name(index, problem, rival);
        let is_first_failure = status == ContractStatus::Failed && self.have_failed.insert(rival);
        match &contract.error {
            Some(error) if is_first_failure => {
                self.messages
                    .warn(&format!("{name}: budget {}, failed: {error}", time(contract.budget)));
            }
            _ if !self.bar.is_hidden() => {}
            _ if status == ContractStatus::Given => {
                self.messages.say(&format!(
                    "starting from a result{}",
                    scored(contract.score, &contract.levels)
                ));
            }
            error => {
                let took = contract
                    .end
                    .map(|end| format!(" in {}", time(end.saturating_sub(contract.start))));
                let cause = error.as_ref().and_then(|error| error.lines().next());
                self.messages.say(&format!(
                    "{name}: budget {}, {status}{}{}{}",
                    time(contract.budget),
                    took.unwrap_or_default(),
                    scored(contract.score, &contract.levels),
                    cause.map(|cause| format!(": {cause}")).unwrap_or_default(),
                ));
            }
        }
    }

    /// Such as `contract 3 of cbc on depot.mps`.
    fn name(&self, index: usize, problem: Option<usize>, rival: Option<usize>) -> String {
        let mut name = format!("contract {index}");
        name.extend(rival.and_then(|at| self.rivals.get(at)).map(|rival| format!(" of {rival}")));
        let input = problem.and_then(|at| self.inputs.get(at));
        name.extend(input.map(|input| format!(" on {}", input.display())));
        name
    }
}

pub fn summary(report: &Report) -> String {
    let (reason, elapsed) = (report.stop_reason, time(report.elapsed));
    let mut summary = format!("{reason} after {elapsed} and {}", contracts(report.contracts.len()));
    if !report.problems.is_empty() {
        let answered = report.problems.iter().filter(|problem| problem.best.is_some()).count();
        summary += &format!("\nproblems with an answer: {answered} of {}", report.problems.len());
    } else if let Some(best) = report.best {
        summary += &format!("\nbest: contract {}{}", best.index, by(&best, &report.rivals));
        summary.extend(report.contracts.iter().find(|each| each.index == best.index).map(origin));
        summary += &scored(best.score, &best.levels);
    }
    summary
        .extend(report.acceleration_ratio.map(|ratio| format!("\nacceleration ratio: {ratio:.3}")));
    summary
}

fn origin(contract: &Contract) -> String {
    match contract.status {
        ContractStatus::Given => " (given)".into(),
        ContractStatus::Abandoned | ContractStatus::Failed => " (offered)".into(),
        status => format!(" ({status}), budget {}", time(contract.budget)),
    }
}

/// A score with all its levels, such as `0 / -300`.
pub fn score(first: Option<f64>, levels: &[f64]) -> Option<String> {
    let levels: Vec<_> = levels.iter().map(f64::to_string).collect();
    first.map(|first| if levels.is_empty() { first.to_string() } else { levels.join(" / ") })
}

fn scored(first: Option<f64>, levels: &[f64]) -> String {
    score(first, levels).map(|score| format!(", score {score}")).unwrap_or_default()
}

fn by(best: &Best, rivals: &[String]) -> String {
    best.rival.and_then(|at| rivals.get(at)).map(|name| format!(" by {name}")).unwrap_or_default()
}

fn contracts(count: usize) -> String {
    format!("{count} contract{}", if count == 1 { "" } else { "s" })
}
