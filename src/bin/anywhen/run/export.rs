//! A run's report as tables and as a page.

use std::time::Duration;

use anywhen::command::Output;
use anywhen::{Contract, ContractStatus, Executor, Problem, Report, Solver, StopReason, Workload};

use super::verdict::NoAnswer;
use super::words;
use crate::logging::printable;
use crate::output::chart::{Chart, GREY, INK, Marks, Series};
use crate::output::page::Page;
use crate::output::pictures::{self, colour};
use crate::output::table::{Cell, Table};

/// What a run was asked to do, from which its page works out the modelled ratio.
pub struct Model {
    executor: Executor,
    workload: Workload,
}

impl Model {
    pub fn new(executor: Executor, solvers: &[Solver<Output>]) -> Self {
        let workload = solvers[0].workload().problems(solvers.len());
        Self { executor, workload }
    }

    /// Whether the work is the longest finished contract, so that the report shows it at all times.
    pub fn restarts(&self) -> bool {
        self.executor.schedule().kind() != "once" && !self.workload.is_resumable()
    }
}

pub fn contracts(report: &Report) -> Table {
    let row = |contract: &Contract| {
        let input = contract.problem.and_then(|at| report.problems.get(at)?.input.as_ref());
        [
            Cell::count(contract.index),
            Cell::count(contract.lane),
            Cell::Time(contract.budget),
            Cell::Time(contract.start),
            Cell::maybe(contract.end, Cell::Time),
            Cell::text(contract.status),
            Cell::maybe(contract.score, Cell::Number),
            Cell::maybe(contract.error.as_ref(), Cell::text),
            Cell::maybe(input, Cell::text),
            rival(report, contract.rival),
            Cell::maybe(contract.steps, |steps| Cell::Number(steps as f64)),
            Cell::maybe((contract.offers > 0).then_some(contract.offers as f64), Cell::Number),
        ]
    };
    let columns = [
        "index", "lane", "budget_s", "start_s", "end_s", "status", "score", "error", "input",
        "rival", "steps", "offers",
    ];
    Table::new(columns, report.contracts.iter().map(row))
        .without_empty(&["input", "rival", "steps", "offers"])
}

/// The table that closes a batch.
pub fn problems(report: &Report) -> Table {
    let one_line = |text: &str| Cell::text(printable(text).replace('\n', " "));
    let row = |(problem, why): (&Problem, Option<NoAnswer>)| {
        let is_proven = problem.stop_reason == Some(StopReason::Done);
        let answer = why.map_or(if is_proven { "done" } else { "yes" }, NoAnswer::label);
        let score = problem.best.and_then(|best| words::score(best.score, &best.levels));
        [
            Cell::maybe(problem.input.as_deref(), one_line),
            Cell::text(answer),
            Cell::maybe(score, Cell::text),
            rival(report, problem.best.and_then(|best| best.rival)),
            Cell::maybe(problem.work, Cell::Time),
            Cell::maybe(why.and_then(|why| why.error()?.lines().next()), one_line),
        ]
    };
    let rows = report.problems.iter().zip(NoAnswer::of_each(report)).map(row);
    Table::new(["input", "answer", "score", "by", "work_s", "why"], rows)
        .without_empty(&["score", "by", "why"])
}

fn rival(report: &Report, rival: Option<usize>) -> Cell {
    Cell::maybe(rival.and_then(|at| report.rivals.get(at)), Cell::text)
}

pub fn page(report: &Report, model: &Model) -> Page {
    let mut charts = vec![pictures::measured_timeline(report), ratios(report, model)];
    // The scores of different problems do not belong on one axis.
    charts.extend((report.problems.len() < 2).then(|| scores(report)));
    Page { title: "Run", summary: words::summary(report), charts }
}

fn ratios(report: &Report, model: &Model) -> Chart {
    let (span, stop) = (Duration::ZERO..report.elapsed, report.elapsed.as_secs_f64());
    let plan = model.executor.plan_for(model.workload, report.elapsed).ok();
    let robustness = plan.as_ref().map(|plan| plan.robustness);
    let modelled = plan.map(|plan| pictures::modelled_sawtooth(&plan, span.clone()));
    let mut series = Vec::from_iter(modelled.map(|marks| Series::new("modelled", GREY, marks)));
    if model.restarts() && report.problems.len() < 2 {
        let completed =
            report.contracts.iter().filter(|each| each.status == ContractStatus::Completed);
        let work = |each: &Contract| Some((each.end?, each.budget.min(each.end? - each.start)));
        series.push(Series::new(
            "measured",
            colour(0),
            pictures::sawtooth(completed.filter_map(work), span),
        ));
    }
    let at_stop = Vec::from_iter(report.acceleration_ratio.map(|ratio| (stop, ratio)));
    series.push(Series::new("at the stop", colour(1), Marks::Dots(at_stop)));
    pictures::ratios(series, robustness)
}

fn scores(report: &Report) -> Chart {
    let end = |each: &Contract| each.end.unwrap_or(report.elapsed).as_secs_f64();
    let all = report.contracts.iter().filter_map(|each| Some((end(each), each.score?))).collect();
    let best = report.best.and_then(|best| {
        let contract = report.contracts.iter().find(|each| each.index == best.index)?;
        Some((end(contract), best.score?))
    });
    pictures::scores(vec![
        Series::new("each contract", colour(0), Marks::Dots(all)),
        Series::new("best", colour(1), Marks::Dots(best.into_iter().collect())),
        Series::new("stop", INK, Marks::Moment(report.elapsed.as_secs_f64())),
    ])
}
