//! Acceleration ratios on the real clock, with solvers that sleep, so that many run side by side.
//! Name parts to run only those: `cargo bench --bench ratios -- steps batches`.

mod common;
mod ratios {
    pub mod batches;
    pub mod offers;
    pub mod row;
    pub mod solvers;
}

use common::{Case, is_wanted};
use ratios::{batches, offers, solvers};

#[tokio::main]
async fn main() {
    match Case::current().as_deref() {
        Some([name, offers]) if name == "offers" => return offers::memory(offers.parse().unwrap()),
        Some([schedule, problems]) => return batches::overhead(schedule, problems).await,
        _ => {}
    }
    if is_wanted("failures") {
        solvers::failures().await;
        solvers::early_endings().await;
    }
    if is_wanted("deadlines") {
        solvers::deadlines().await;
    }
    if is_wanted("replanning") {
        solvers::replanning().await;
    }
    if is_wanted("resumable") {
        solvers::resumable().await;
    }
    if is_wanted("steps") {
        solvers::steps().await;
    }
    if is_wanted("offers") {
        offers::compare_all();
    }
    if is_wanted("batches") {
        batches::beside_the_model().await;
    }
    if is_wanted("scale") {
        batches::scale();
    }
}
