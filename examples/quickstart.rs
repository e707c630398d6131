//! Makes an algorithm that needs its time limit in advance answer whenever it is asked.

use std::time::Duration;

use anywhen::{CancellationToken, Executor, Schedule};

/// Stands in for your solver: it is of no use until its whole budget is spent.
fn solve(budget: Duration) -> String {
    std::thread::sleep(budget);
    format!("an answer worth {budget:.2?}")
}

#[tokio::main]
async fn main() -> Result<(), anywhen::Error> {
    let schedule = Schedule::predicted(Duration::from_secs(1)).build()?;
    let token = CancellationToken::new();
    let run = tokio::spawn(Executor::new(schedule).run(solve, token.clone()));

    tokio::time::sleep(Duration::from_secs(1)).await;
    token.cancel();

    let outcome = run.await.expect("a run does not panic");
    println!("{:?}, ratio {:.2?}", outcome.best(), outcome.acceleration_ratio());
    Ok(())
}
