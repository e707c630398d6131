//! What a person sees of a run: a live line on a terminal, plain lines elsewhere, and a summary.

use std::collections::HashSet;

use anywhen::{Contract, ContractStatus, Progress, Report};
use indicatif::ProgressBar;

use crate::logging::Messages;
use crate::output::{ratio, time};

pub struct Display {
    messages: Messages,
    bar: ProgressBar,
    /// The contracts that have had their plain line.
    told: HashSet<usize>,
}

impl Display {
    pub fn new(messages: Messages) -> Self {
        let bar = messages.progress("{spinner:.cyan} {prefix} {bar:16.cyan/dim} {wide_msg}", 1000);
        Self { messages, bar, told: HashSet::new() }
    }

    pub fn update(&mut self, progress: &Progress) {
        let is_running = |contract: &&Contract| contract.status == ContractStatus::Running;
        self.tell(progress.contracts.iter().filter(|contract| contract.end.is_some()));
        if let Some(running) = progress.contracts.iter().rfind(is_running) {
            let share =
                progress.elapsed.saturating_sub(running.start).div_duration_f64(running.budget);
            self.bar.set_prefix(format!(
                "contract {}, budget {}",
                running.index,
                time(running.budget)
            ));
            self.bar.set_position((1000.0 * share) as u64);
        }
        let ratio = ratio(progress.acceleration_ratio());
        self.bar.set_message(match progress.best.map(|best| best.score) {
            None => "no result yet".into(),
            Some(None) => format!("ratio if stopped now {ratio}"),
            Some(Some(score)) => format!("best {score}, ratio if stopped now {ratio}"),
        });
        self.bar.tick();
    }

    /// Makes way for the result, which may be going to the same terminal.
    pub fn clear(&self) {
        self.bar.finish_and_clear();
    }

    pub fn summarise(&mut self, report: &Report) {
        self.tell(report.contracts.iter());
        self.messages.say(&summary(report));
    }

    fn tell<'a>(&mut self, contracts: impl Iterator<Item = &'a Contract>) {
        for contract in
            contracts.filter(|each| self.bar.is_hidden() && self.told.insert(each.index))
        {
            let Contract { index, budget, status, .. } = contract;
            let took = contract.end.map(|end| format!(" in {}", time(end - contract.start)));
            let score = contract.score.map(|score| format!(", score {score}"));
            let cause = contract.error.as_ref().and_then(|error| error.split("; its std").next());
            let details = [took, score, cause.map(|cause| format!(": {cause}"))];
            let details: String = details.into_iter().flatten().collect();
            self.messages
                .say(&format!("contract {index}: budget {}, {status}{details}", time(*budget)));
        }
    }
}

pub fn summary(report: &Report) -> String {
    let (reason, elapsed) = (report.stop_reason, time(report.elapsed));
    let count = report.contracts.len();
    let plural = if count == 1 { "" } else { "s" };
    let mut summary = format!("{reason} after {elapsed} and {count} contract{plural}");
    if let Some(best) = report.best {
        let Contract { budget, status, .. } = report.contracts[best.index];
        summary += &format!("\nbest: contract {} ({status}), budget {}", best.index, time(budget));
        summary.extend(best.score.map(|score| format!(", score {score}")));
    }
    summary
        .extend(report.acceleration_ratio.map(|ratio| format!("\nacceleration ratio: {ratio:.3}")));
    summary
}
