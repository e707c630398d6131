//! PyVRP.

use crate::Case;
use crate::common::assert_mentions;
use crate::common::shared::shared;
use crate::sandbox::Sandbox;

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
    let rejects = |content: &str, complaint: &str| {
        Case::new("pyvrp", "my.vrp", content).assert_rejected(&format!("my.vrp: {complaint}"));
    };
    rejects("", "it has no DIMENSION");
    for (from, to, complaint) in [
        ("EUC_2D", "GEO", "line 4: EDGE_WEIGHT_TYPE is `GEO`"),
        ("CVRP", "OVRP", "line 2: TYPE is `OVRP`"),
        ("NAME", "SCALE", "line 1: `SCALE` is not a VRPLIB keyword"),
        ("EOF", "FIXED_EDGES_SECTION\n2 3", "line 19: `FIXED_EDGES_SECTION`"),
        ("EOF", "EOF\nDISTANCE: 9", "line 20: DISTANCE comes after EOF"),
        ("EOF", "CAPACITY: 2", "line 19: CAPACITY repeats what line 5 gives"),
        ("4 1\n", "", "line 11: DEMAND_SECTION has 3 rows, but needs 4"),
        ("4 1\n", "3 1\n", "line 15: DEMAND_SECTION has a second row 3"),
        ("4 1\n", "4 1,5\n", "line 15: `1,5` in DEMAND_SECTION is not a number"),
        ("1 0\n2 1", "1 1\n2 1", "line 12: DEMAND_SECTION must give a depot 0"),
        ("1\n-1", "3\n-1", "line 16: DEPOT_SECTION must list the first nodes"),
    ] {
        rejects(&square(10.0, 1).replace(from, to), complaint);
    }
    let windows = "TIME_WINDOW_SECTION\n1 0 999\n2 0 999\n3 0 999";
    let ambiguous = corner(&format!("DISTANCE: 500\nSERVICE_TIME: 1\n{windows}"));
    rejects(&ambiguous, "line 7: DISTANCE is ambiguous");
    rejects(&corner("VEHICLES_UNIT_DISTANCE_COST: 9e18"), "PyVRP takes no load, time or cost");
    let shipment = "PICKUP_AND_DELIVERY_SECTION\n1 0 0 9 0 0 0\n2 1 0 9 0 0 3\n3 -1 0 9 0 2 0";
    rejects(&corner(&format!("SERVICE_TIME: 5\n{shipment}")), "line 7: SERVICE_TIME differs");
    rejects(&SOLOMON.replace(" 65 ", " "), "line 9: a customer has 7 numbers, not 6");
}

/// A depot and two clients, 60 and 80 from it and 100 apart. One route costs 240, and two cost 280.
fn corner(more: &str) -> String {
    format!(
        "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 60 0\n3 0 80\n{more}\n"
    )
}

/// The cost after a short search, which is ample for a few clients.
#[track_caller]
fn cost_of(content: impl AsRef<[u8]>) -> f64 {
    let case = Case::new("pyvrp", "instance.vrp", content).with("--max-budget 100ms");
    let finished = case.run();
    assert_eq!(finished.code, Some(0), "{}{finished:?}", case.sandbox.read("instance.vrp"));
    case.score()
}

#[test]
#[ignore = "needs PyVRP"]
fn each_keyword_is_honoured() {
    let loads = "CAPACITY: 3\nDEMAND_SECTION\n1 0\n2 2\n3 2";
    let shipment = "PICKUP_AND_DELIVERY_SECTION\n1 0 0 999 0 0 0\n2 -1 0 999 0 3 0\n3 1 0 99 0 0 2";
    for (more, cost) in [
        ("COMMENT: no EOF, no _SECTION\nDISTANCE: 240", 240.0),
        ("DISTANCE: 239", 280.0),
        ("DISTANCE: 249\nSERVICE_TIME: 5", 280.0),
        ("DISTANCE: 240.2\nSERVICE_TIME_SECTION\n1 0\n2 0.1\n3 0.1", 240.0),
        ("VEHICLES_MAX_DISTANCE: 240\nSERVICE_TIME: 5", 240.0),
        ("VEHICLES_MAX_DURATION: 240\nSERVICE_TIME: 5", 280.0),
        ("VEHICLES_MAX_DURATION: 240\nTIME_WINDOW_SECTION\n1 0 999\n2 500 600\n3 0 999", 240.0),
        ("TIME_WINDOW_SECTION\n3 0 80\n1 0 999\n2 0 60", 280.0),
        (
            "RELEASE_TIME_SECTION\n1 0\n2 0\n3 50\nTIME_WINDOW_SECTION\n1 0 999\n2 0 99\n3 0 999",
            280.0,
        ),
        (loads, 280.0),
        (&loads.replace("DEMAND", "BACKHAUL"), 280.0),
        (&format!("{loads}\nVEHICLES: 1\nVEHICLES_RELOAD_DEPOT_SECTION\n1 1"), 280.0),
        ("CAPACITY: 0.3\nDEMAND_SECTION\n1 0\n2 0.1\n3 0.2", 240.0),
        ("CAPACITY: 1\nDEMAND_SECTION\n1 0\n2 0.5\n3 0.51", 280.0),
        ("CAPACITY_SECTION\n1 9 1\n2 9 1\nDEMAND_SECTION\n1 0 0\n2 1 1\n3 1 1", 280.0),
        ("TYPE: CPTP\nPRIZE_SECTION\n1 0\n2 0\n3 7", 127.0),
        ("MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 2 3", 120.0),
        ("VEHICLES_ALLOWED_CLIENTS_SECTION\n1 3\n2 2", 280.0),
        ("VEHICLES_FIXED_COST: 5\nVEHICLES_UNIT_DISTANCE_COST_SECTION\n1 3\n2 2", 485.0),
        ("VEHICLES_DEPOT_SECTION\n1 2\nDEPOT_SECTION\n1\n2", 200.0),
        (shipment, 240.0),
        (&format!("{shipment}\nTIME_WINDOW_SECTION\n0 0 999\n2 0 999\n3 0 99"), 240.0),
    ] {
        assert_eq!(cost_of(corner(more)), cost, "{more}");
    }
}

#[test]
#[ignore = "needs PyVRP"]
fn each_layout_of_a_matrix_is_read() {
    // The shortest tour takes the legs of 1, 8, 32 and 4, or of 2, 8, 16 and 4.
    for (layout, values) in [
        ("FULL_MATRIX", "99 1 2 4 1 99\n8 16 2 8 99 32 4 16 32 99"),
        ("LOWER_ROW", "1\n2 8\n4 16 32"),
        ("UPPER_ROW", "1 2 4\n8 16\n32"),
        ("LOWER_DIAG_ROW", "0 1 0 2 8 0 4 16 32 0"),
        ("UPPER_DIAG_ROW", "0 1 2 4 0 8 16 0 32 0"),
    ] {
        let head = "TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT:";
        assert_eq!(cost_of(format!("{head} {layout}\nEDGE_WEIGHT_SECTION\n{values}")), 30.0);
    }
}

#[test]
#[ignore = "needs PyVRP"]
fn rounding_lets_no_route_pass_a_limit() {
    // One route is 2 + sqrt(2) long, which is 3 if each leg is rounded.
    assert_eq!(cost_of(corner("DISTANCE: 3").replace("60", "1").replace("80", "1")), 4.0);
}

#[test]
#[ignore = "needs PyVRP"]
fn a_forbidden_leg_is_no_result() {
    let only_a_backhaul = corner("TYPE: VRPB\nBACKHAUL_SECTION\n1 0\n2 1\n3 1");
    for content in [only_a_backhaul, corner("VEHICLES: 1\nVEHICLES_ALLOWED_CLIENTS_SECTION\n1 2")] {
        let case = Case::new("pyvrp", "corner.vrp", content).with("--max-budget 100ms");
        case.run().assert_error(124, &["no feasible solution yet"]);
    }
}

#[test]
#[ignore = "needs PyVRP"]
fn forbidden_legs_beside_a_limit_do_not_hang_the_search() {
    let instance = "DIMENSION: 5\nVEHICLES: 2\nDISTANCE: 35\nEDGE_WEIGHT_TYPE: EXPLICIT
        EDGE_WEIGHT_FORMAT: LOWER_ROW\nEDGE_WEIGHT_SECTION\n9 8 7 6 12 7 7 10 15 13
        VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2 3\n2 4 5";
    assert_eq!(cost_of(instance), 50.0);
}

const SOLOMON: &str = "corner\n\nVEHICLE\nNUMBER CAPACITY\n3 50\nCUSTOMER
CUST NO. XCOORD. YCOORD. DEMAND READY TIME DUE DATE SERVICE TIME
0 0 0 0 0 900 0\n1 60 0 5 0 65 10\n2 0 80 5 0 165 10\n";

#[test]
#[ignore = "needs PyVRP"]
fn solomons_format_is_read_however_it_was_saved() {
    assert_eq!(cost_of(SOLOMON), 280.0);
    let saved = format!("\u{feff}{}", SOLOMON.replace("165", "170.5").replace('\n', "\r\n"));
    assert_eq!(cost_of(&saved), 240.0);
    assert_eq!(cost_of(Vec::from_iter(saved.encode_utf16().flat_map(u16::to_le_bytes))), 240.0);
}

#[test]
#[ignore = "needs PyVRP and the reference data"]
fn no_result_beats_the_optimum_of_a_benchmark_with_limits() {
    for (name, optimum) in [("CMT6.vrp", 555.43), ("C101.txt", 828.93)] {
        let instance = std::fs::read(shared(&format!("data/cvrp/{name}"))).unwrap();
        let case = Case::new("pyvrp", name, &instance).with("--max-budget 2s");
        assert_eq!(check(&instance, &case.run().stdout), Ok(()));
        assert!(case.score() >= optimum, "{name}: {}", case.score());
    }
}

const CHECK: &str = concat!(
    include_str!("../../src/recipe/scripts/text.py"),
    include_str!("../../src/recipe/scripts/entries.py"),
    include_str!("../../src/recipe/scripts/instance.py"),
    include_str!("../../src/recipe/scripts/read_instance.py"),
    include_str!("../../src/recipe/scripts/solution.py"),
    include_str!("../../src/recipe/scripts/check_routes.py"),
);

/// Runs the recipe's check by itself, with no package in reach.
fn check(instance: impl AsRef<[u8]>, result: impl AsRef<[u8]>) -> Result<(), String> {
    let sandbox = Sandbox::new();
    sandbox.write("instance", instance);
    sandbox.write("result", result);
    let args = ["-I", "-S", "-c", CHECK, "result", "instance"];
    let finished = sandbox.finish(sandbox.program("python3").args(args));
    if finished.code == Some(0) { Ok(()) } else { Err(finished.stderr) }
}

#[test]
#[ignore = "needs Python and the reference data"]
fn the_check_passes_published_solutions() {
    let read = |name: &str| std::fs::read(shared(&format!("data/cvrp/{name}"))).unwrap();
    assert_eq!(check(read("CMT6.vrp"), read("CMT6.sol")), Ok(()));
    assert_eq!(check(read("X-n101-k25.vrp"), read("X-n101-k25.sol")), Ok(()));
    // Its published cost has each distance cut to one decimal.
    assert_mentions(check(read("C101.txt"), read("C101.sol")).unwrap_err(), &["cost 828.9368"]);
}

#[test]
#[ignore = "needs Python"]
fn the_check_catches_each_kind_of_broken_route() {
    let (one, two) = ("Route #1: 1 2\nCost: 240", "Route #1: 1\nRoute #2: 2\nCost: 280");
    let reload = "Route #1: 1 0 2\nCost: 280";
    assert_eq!([one, two].map(|result| check(corner(""), result)), [Ok(()), Ok(())]);
    let windows = |rows: &str| format!("TIME_WINDOW_SECTION\n{}", rows.replace(", ", "\n"));
    let shipment =
        "PICKUP_AND_DELIVERY_SECTION\n1 0 0 999 0 0 0\n2 5 0 999 0 0 3\n3 -5 0 999 0 2 0";
    let released = windows("1 0 999, 2 0 99, 3 0 999") + "\nRELEASE_TIME_SECTION\n1 0\n2 0\n3 50";
    let waits = windows("1 0 999, 2 0 70, 3 300 999") + "\nVEHICLES_MAX_DURATION: 300";
    for (more, result, reason) in [
        ("", "Route #1: 1\nCost: 120", "client 2 is not served"),
        ("", "Route #1: 1 2\nRoute #2: 1\nCost: 360", "client 1 is served 2 times"),
        ("", "Route #1: 1 2 3\nCost: 240", "there is no client 3"),
        ("", "Route #1: 1 2\nCost: 239", "cost 240, not the stated 239"),
        ("", "Route #1: 1 2", "states no cost"),
        ("", "Route #1: 1 two\nCost: 240", "result: line 1"),
        ("", reload, "may not reload at depot 0"),
        ("VEHICLES: 1", two, "2 routes, but only 1 vehicles"),
        ("CAPACITY: 3\nDEMAND_SECTION\n1 0\n2 2\n3 1.001", one, "a load of 3.001"),
        (
            "CAPACITY: 3\nDEMAND_SECTION\n1 0\n2 0\n3 2\nBACKHAUL_SECTION\n1 0\n2 2\n3 0",
            one,
            "of 4",
        ),
        (
            "TYPE: VRPB\nDEMAND_SECTION\n1 0\n2 0\n3 2\nBACKHAUL_SECTION\n1 0\n2 2\n3 0",
            one,
            "before",
        ),
        (&windows("1 0 999, 2 70 999, 3 0 169.9"), one, "window of client 2 at time 170"),
        (&windows("1 10 249, 2 0 999, 3 0 999"), one, "window of depot 0 at time 250"),
        (&released, one, "window of client 1 at time 110"),
        (&waits, one, "a duration of 370"),
        ("DISTANCE: 241\nSERVICE_TIME: 1", one, "a length of 242"),
        ("VEHICLES_MAX_DISTANCE_SECTION\n1 999\n2 159", two, "route 2 has a distance of 160"),
        ("VEHICLES_ALLOWED_CLIENTS_SECTION\n1 2\n2 3", one, "may not serve client 2"),
        ("VEHICLES_RELOAD_DEPOT_SECTION\n1 1\n2 1\nVEHICLES_MAX_RELOADS: 0", reload, "count of 1"),
        ("MUTUALLY_EXCLUSIVE_GROUP_SECTION\n1 2 3", one, "2 clients are served of the group"),
        (shipment, two, "delivery 2 does not follow pickup 1"),
        (shipment, "Route #1: 2 1\nCost: 240", "delivery 2 does not follow pickup 1"),
        (&format!("CAPACITY: 4\n{shipment}"), one, "a load of 5"),
    ] {
        let complaint = check(corner(more), result).expect_err(reason);
        assert_eq!(complaint.lines().count(), 1, "{complaint}");
        assert_mentions(complaint, &[reason]);
    }
}

#[test]
#[ignore = "needs PyVRP"]
fn routes_to_start_from_are_checked_like_any_others() {
    let case = Case::new("pyvrp", "square.vrp", square(10.0, 4));
    let case = case
        .beside("start", "Route #1: 1\nCost: 20\n")
        .with("--start-from start --max-budget 200ms");
    assert_mentions(case.run().stderr, &["the result to start from is rejected"]);
    assert_eq!((case.score(), case.best("checked")), (40.0, true.into()));
}
