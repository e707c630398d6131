//! A measurement in words.

use anywhen::experiment::{Measurement, Unclear};

use super::Findings;

/// A few lines, of which the last is the conclusion.
pub(super) fn summary(findings: &Findings) -> String {
    let lines = [
        Some(disagreements(findings)),
        doubts(findings),
        integral(findings),
        load(findings),
        Some(conclusion(findings)),
    ];
    lines.into_iter().flatten().map(|line| line + "\n").collect()
}

fn disagreements(findings: &Findings) -> String {
    let runs = || findings.labelled().flat_map(|(_, each)| &each.runs);
    let unanswered = runs().filter(|run| run.report.best.is_none()).count();
    let failure = runs().flat_map(|run| &run.report.contracts).find_map(|each| each.error.as_ref());
    let mut text = match runs().filter(|run| run.differs).count() {
        0 => "Every run is within 2% of the model.".to_owned(),
        count => format!("Runs over 2% from the model: {count}, marked under `differs`."),
    };
    if unanswered > 0 {
        text += &format!(" Runs with no result: {unanswered}.");
        let cause = failure.and_then(|error| error.lines().next());
        text.extend(cause.map(|cause| format!(" A contract failed: {}", cause.escape_debug())));
    }
    text
}

fn load(findings: &Findings) -> Option<String> {
    let runs = || findings.labelled().flat_map(|(_, each)| &each.runs);
    let (busy, all) = (runs().filter(|run| run.busy).count(), runs().count());
    (busy > 0).then(|| format!("The machine was busy with other work around {busy} of {all} runs, marked under `busy`. Do not trust those; measure again when it is idle."))
}

fn integral(findings: &Findings) -> Option<String> {
    let best = findings.judgement.best_known?;
    let integrals = findings
        .labelled()
        .filter_map(|(label, each)| Some(format!("{label} {:.2}%", 100.0 * each.primal_integral?)));
    let integrals = integrals.collect::<Vec<_>>().join(", ");
    Some(format!(
        "The primal integral is the mean gap to {best} over time, so less is better: {integrals}."
    ))
}

/// Why a solver with a score lacks effective ratios.
fn doubts(findings: &Findings) -> Option<String> {
    let why = match findings.judgement.unclear {
        Some(Unclear::Flat) => {
            "the scores are too flat to tell. Twice the budget mostly scores the same; try other \
             times or a harder problem"
        }
        Some(Unclear::Noisy) => {
            "the scores are too noisy to tell. Twice the budget often scores worse; try a wider \
             range of times or a harder problem"
        }
        Some(_) => "too few single contracts gave a result",
        None => {
            let unrated =
                findings.labelled().filter(|(_, each)| each.mean_effective_ratio.is_none());
            let unrated: Vec<_> = unrated.map(|(label, _)| label).collect();
            return (findings.is_scored() && !unrated.is_empty()).then(|| {
                format!(
                    "No mean effective ratio for {}: too many runs have no result, or a score \
                     beyond those of the single contracts, or one that is too flat to tell.",
                    unrated.join(" or ")
                )
            });
        }
    };
    Some(format!("No effective ratios: {why}."))
}

/// One line, on which way of running the solver did best.
pub(super) fn conclusion(findings: &Findings) -> String {
    let Some(verdict) = findings.judgement.verdict else {
        return "Best: none, because no run had a result.".into();
    };
    let described = |at: usize| {
        let (label, each) = (&findings.labels[at], &findings.judgement.measurements[at]);
        format!("{label}{}", figure(each, findings.is_scored()))
    };
    let (best, measured) =
        (described(verdict.best), &findings.judgement.measurements[verdict.best]);
    let mut line = match verdict.next.map(described) {
        None => format!("Best: {best}, the only schedule measured"),
        Some(next) if !findings.is_scored() => {
            format!("Best by time alone, with no score to judge by: {best}, then {next}")
        }
        Some(next) => {
            let (wins, losses, stops) = (verdict.wins, verdict.losses, measured.runs.len());
            let tally = format!(
                "scored better than {next} at {wins} of {stops} stops, and worse at {losses}"
            );
            if verdict.is_clear {
                format!("Best: {best}, which {tally}")
            } else {
                format!("Best: too close to call; {best} {tally}")
            }
        }
    };
    if let Some((restarting, resumed)) =
        findings.judgement.restarting_ratio.zip(measured.mean_effective_ratio)
    {
        line += &if restarting < resumed {
            format!("; but restarting, modelled at {restarting:.2}, should beat resuming")
        } else {
            format!("; restarting is modelled at {restarting:.2}")
        };
    }
    line + "."
}

fn figure(measured: &Measurement, is_scored: bool) -> String {
    match (measured.mean_effective_ratio, measured.effective_ratio_spread, measured.mean_ratio) {
        (Some(mean), Some(spread), _) => format!(" (effective ratio {mean:.2} ± {spread:.2})"),
        (Some(mean), None, _) => format!(" (effective ratio {mean:.2})"),
        (None, _, Some(mean)) if !is_scored => format!(" (mean ratio {mean:.2})"),
        _ => String::new(),
    }
}
