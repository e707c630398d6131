//! PyVRP.

use crate::Case;
use crate::common::assert_mentions;
use crate::common::shared::shared;

/// A depot and three clients, each with a demand of 1, at the corners of a square.
pub fn square(side: f64, capacity: u32) -> String {
    format!(
        "NAME: square\nTYPE: CVRP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nCAPACITY: {capacity}\n\
         NODE_COORD_SECTION\n1 0 0\n2 0 {side}\n3 {side} {side}\n4 {side} 0\n\
         DEMAND_SECTION\n1 0\n2 1\n3 1\n4 1\nDEPOT_SECTION\n1\n-1\nEOF\n"
    )
}

#[test]
#[ignore = "needs PyVRP and the reference data"]
fn it_streams_routes_that_serve_every_client() {
    let instance = std::fs::read(shared("data/cvrp/X-n101-k25.vrp")).unwrap();
    let case = Case::new("pyvrp", "instance.vrp", instance);
    let result = case.first_result();
    let mut clients: Vec<u32> = (result.lines().filter(|line| line.starts_with("Route #")))
        .flat_map(|route| route.split_whitespace().skip(2).map(|client| client.parse().unwrap()))
        .collect();
    clients.sort();
    assert_eq!(clients, Vec::from_iter(1..=100));
    assert!(case.score() >= 27591.0, "this beats the published optimum");
    assert!(result.ends_with(&format!("Cost: {}\n", case.score())), "{result}");
}

#[test]
#[ignore = "needs PyVRP"]
fn only_whole_data_gets_rounded_distances() {
    let out_and_back = 4.0 + 2.0 * 2f64.sqrt();
    for (side, cost) in [(10.0, 68.0), (0.25, 0.25 * out_and_back), (10.5, 10.5 * out_and_back)] {
        let case = Case::new("pyvrp", "square.vrp", square(side, 1));
        assert_mentions(case.first_result(), &["Route #3"]);
        assert!((case.score() / cost - 1.0).abs() < 1e-5, "{} is not {cost}", case.score());
    }
}

#[test]
#[ignore = "needs PyVRP"]
fn overloaded_routes_are_no_result() {
    let one_small_van = square(10.0, 1).replace("CAPACITY", "VEHICLES: 1\nCAPACITY");
    Case::new("pyvrp", "square.vrp", one_small_van).assert_no_result();
}

#[test]
#[ignore = "needs PyVRP"]
fn an_unreadable_instance_is_explained() {
    for content in [String::new(), square(10.0, 1).replace("EUC_2D", "FLAT")] {
        Case::new("pyvrp", "square.vrp", content).assert_rejected("square.vrp as VRPLIB");
    }
}
