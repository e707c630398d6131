//! A run's report as a table and as a page.

use std::time::Duration;

use anywhen::{Contract, ContractStatus, Executor, Report};

use crate::output::chart::{GREY, INK, Marks, Series};
use crate::output::page::Page;
use crate::output::pictures::{self, colour};
use crate::output::table::{Cell, Table};

pub fn table(report: &Report) -> Table {
    let row = |contract: &Contract| {
        [
            Cell::count(contract.index),
            Cell::count(contract.lane),
            Cell::Time(contract.budget),
            Cell::Time(contract.start),
            Cell::maybe(contract.end, Cell::Time),
            Cell::text(contract.status),
            Cell::maybe(contract.score, Cell::Number),
            Cell::maybe(contract.error.as_ref(), Cell::text),
        ]
    };
    let columns = ["index", "lane", "budget_s", "start_s", "end_s", "status", "score", "error"];
    Table::new(columns, report.contracts.iter().map(row))
}

pub fn page(report: &Report, executor: &Executor) -> Page {
    let (span, stop) = (Duration::ZERO..report.elapsed, report.elapsed.as_secs_f64());
    let completed = report.contracts.iter().filter(|each| each.status == ContractStatus::Completed);
    let measured = completed.filter_map(|each| Some((each.end?, each.budget)));
    let modelled =
        executor.plan(report.elapsed).map(|plan| pictures::modelled_sawtooth(&plan, span.clone()));
    let at_stop =
        Marks::Dots(report.acceleration_ratio.map(|ratio| (stop, ratio)).into_iter().collect());
    let ratios = modelled.into_iter().map(|marks| Series::new("modelled", GREY, marks)).chain([
        Series::new("measured", colour(0), pictures::sawtooth(measured, span)),
        Series::new("at the stop", colour(1), at_stop),
    ]);

    let scored = |each: &Contract| Some((each.end?.as_secs_f64(), each.score?));
    let best = report.best.and_then(|best| scored(&report.contracts[best.index]));
    let all = report.contracts.iter().filter_map(scored).collect();
    let charts = vec![
        pictures::measured_timeline(report),
        pictures::ratios(ratios.collect(), [executor.schedule().robustness()]),
        pictures::scores(vec![
            Series::new("each contract", colour(0), Marks::Dots(all)),
            Series::new("best", colour(1), Marks::Dots(best.into_iter().collect())),
            Series::new("stop", INK, Marks::Moment(stop)),
        ]),
    ];
    Page { title: "Run", summary: super::display::summary(report), charts }
}
