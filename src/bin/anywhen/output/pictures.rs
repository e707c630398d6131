//! The charts that several subcommands draw.

use std::ops::Range;
use std::time::Duration;

use anywhen::{Contract, ContractStatus, Plan, PlannedContract, Report};

use super::chart::{COLOURS, Chart, GREY, INK, Marks, Point, Series};

pub fn colour(index: usize) -> plotters::style::RGBColor {
    COLOURS[index % COLOURS.len()]
}

fn timeline(series: Vec<Series>) -> Chart {
    let (x_label, y_label) = ("time since the start (s)", "contract");
    Chart { title: "Contracts", x_label, y_label, series }
}

pub fn planned_timeline(plan: &Plan, until: Duration) -> Chart {
    let bars = |finished: bool| {
        let bar = |(index, contract): (usize, &PlannedContract)| {
            let span = contract.start.as_secs_f64()..contract.end.min(until).as_secs_f64();
            ((contract.end <= until) == finished).then_some((span, index as f64))
        };
        Marks::Bars(plan.contracts.iter().enumerate().filter_map(bar).collect())
    };
    timeline(vec![
        Series::new("completed", colour(0), bars(true)),
        Series::new("still running", GREY, bars(false)),
        Series::new("an interruption at the end", INK, Marks::Moment(until.as_secs_f64())),
    ])
}

pub fn measured_timeline(report: &Report) -> Chart {
    let bar = |contract: &Contract| {
        let end = contract.end.unwrap_or(report.elapsed);
        (contract.start.as_secs_f64()..end.as_secs_f64(), contract.index as f64)
    };
    let statuses = [
        (ContractStatus::Completed, colour(0)),
        (ContractStatus::Failed, colour(1)),
        (ContractStatus::Harvested, colour(2)),
        (ContractStatus::Abandoned, GREY),
    ];
    let series = statuses.map(|(status, colour)| {
        let bars = report.contracts.iter().filter(|contract| contract.status == status).map(bar);
        Series::new(status.to_string(), colour, Marks::Bars(bars.collect()))
    });
    let stop = Marks::Moment(report.elapsed.as_secs_f64());
    let stop = Series::new(format!("stop: {}", report.stop_reason), INK, stop);
    timeline(series.into_iter().chain([stop]).collect())
}

/// `robustness` holds that of each schedule shown.
pub fn ratios(mut series: Vec<Series>, robustness: impl IntoIterator<Item = f64>) -> Chart {
    let mut levels: Vec<f64> = robustness.into_iter().collect();
    levels.sort_by(f64::total_cmp);
    levels.dedup();
    let line = |level: f64| Series::new(format!("robustness {level:.2}"), INK, Marks::Level(level));
    series.extend(levels.into_iter().map(line));
    Chart {
        title: "Acceleration ratio, by the time of the interruption",
        x_label: "interruption time (s)",
        y_label: "ratio (lower is better)",
        series,
    }
}

pub fn scores(series: Vec<Series>) -> Chart {
    Chart { title: "Score", x_label: "time since the start (s)", y_label: "score", series }
}

pub fn modelled_sawtooth(plan: &Plan, span: Range<Duration>) -> Marks {
    sawtooth(plan.contracts.iter().map(|contract| (contract.end, contract.budget)), span)
}

/// The ratio over `span`, given the end and the budget of each contract that succeeded.
pub fn sawtooth(
    finished: impl Iterator<Item = (Duration, Duration)>,
    span: Range<Duration>,
) -> Marks {
    let mut finished: Vec<_> = finished.filter(|(end, _)| *end <= span.end).collect();
    finished.sort();
    let (mut points, mut longest) = (Vec::<Point>::new(), Duration::ZERO);
    for (at, &(end, budget)) in finished.iter().enumerate() {
        longest = longest.max(budget);
        let next = finished.get(at + 1).map_or(span.end, |next| next.0);
        let (from, to) = (end.max(span.start).as_secs_f64(), next.as_secs_f64());
        // Several points a tooth, because it is curved on a logarithmic axis.
        let times = (0..=8).map(|step| from + (to - from) * f64::from(step) / 8.0);
        points
            .extend(times.filter(|_| from <= to).map(|time| (time, time / longest.as_secs_f64())));
    }
    Marks::Line(points)
}

/// From a little before the earliest of some times to the latest.
pub fn span_of(times: &[Duration]) -> Range<Duration> {
    let (earliest, latest) = (times.iter().min().copied(), times.iter().max().copied());
    earliest.unwrap_or_default().mul_f64(0.8)
        ..latest.unwrap_or_default().max(Duration::from_micros(1))
}
