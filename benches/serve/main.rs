//! `anywhen serve` with PyVRP on 2 workers, beside a plain queue. It needs Linux, the solvers of
//! `.ci/solvers` and the reference data, and takes seven minutes.
//!
//! Name `load` or `overhead` to run only that part.

#[path = "../common/mod.rs"]
mod common;
mod load;
mod overhead;
mod queue;
mod server;
#[path = "../../tests/common/shared.rs"]
#[allow(dead_code, reason = "it needs only two files")]
mod shared;

fn main() {
    if common::is_wanted("overhead") {
        overhead::measure();
    }
    if common::is_wanted("load") {
        load::measure();
    }
}
