use std::collections::HashMap;

use super::common::shared::{files_in, shared};
use super::problem::{Distances, Problem};
use super::trunk::Trunk;
use super::{anneal, common, tsplib};

const SQUARE: &str = "NAME: square\nTYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\n\
                      NODE_COORD_SECTION\n1 0 0\n2 10 10\n3 0 10\n4 10 0\nEOF\n";

/// Anneals for a number of batches of moves, so that the result does not depend on the clock.
fn cooled(instance: &tsplib::Instance, batches: u32) -> anneal::Tour {
    let mut spent = (0..).map(|batch| f64::from(batch) / f64::from(batches));
    anneal::cool(&instance.problem, 1, || spent.next().unwrap())
}

/// The shortest tour of a trunk that is extended by each of these numbers of batches.
fn resumed(problem: &Problem, contracts: impl IntoIterator<Item = u32>) -> f64 {
    let mut trunk = Trunk::new(problem, 1);
    let length = |batches| {
        let mut left = 0..batches;
        trunk.extend(problem, || left.next().is_some());
        let mut tour = trunk.cool_copy(problem, || false);
        assert_eq!(tour.length, problem.length(&tour.order));
        tour.order.sort_unstable();
        assert!(tour.order.into_iter().eq(0..problem.cities()));
        tour.length
    };
    contracts.into_iter().map(length).fold(f64::INFINITY, f64::min)
}

fn optima() -> HashMap<String, f64> {
    let text = common::read_text(&shared("data/tsplib/solutions.txt")).unwrap();
    let row = |line: &str| {
        let words: Vec<_> = line.split_whitespace().collect();
        Some((words.first()?.to_string(), words.get(2)?.parse().ok()?))
    };
    text.lines().filter_map(row).collect()
}

#[test]
fn a_tour_survives_being_written_and_read() {
    let square = tsplib::parse_instance(SQUARE).unwrap();
    let tour = cooled(&square, 10);
    assert_eq!(tour.length, 40.0);
    assert_eq!(tsplib::parse_tour(&tsplib::format_tour("square", &tour.order)), tour.order);
}

#[test]
fn a_longer_contract_gives_a_shorter_tour() {
    let instance = tsplib::Instance::random(300);
    assert!(cooled(&instance, 20_000).length < 0.97 * cooled(&instance, 20).length);
}

#[test]
fn short_contracts_add_up_on_a_trunk() {
    let problem = tsplib::Instance::random(300).problem;
    let (many, one) = (resumed(&problem, [20; 100]), resumed(&problem, [20]));
    assert!(many < 0.97 * one, "{many} against {one}");
}

#[test]
fn a_trunk_solves_cities_that_are_few_coincide_or_lie_on_a_grid() {
    let grid = (0..36).map(|city| [f64::from(city % 6), f64::from(city / 6)]).collect();
    let two = vec![[0.0, 0.0], [3.0, 4.0]];
    for (points, length) in
        [(vec![[1.0, 1.0]], 0.0), (two, 10.0), (vec![[2.0; 2]; 9], 0.0), (grid, 36.0)]
    {
        let problem = Problem::new(Distances::Planar(points, |distance| distance));
        assert_eq!(resumed(&problem, [0, 500, 500, 500]), length);
    }
}

#[test]
#[ignore = "needs the reference data"]
fn a_trunk_beats_restarting_in_the_same_moves() {
    let (mut restarted, mut kept) = (0.0, 0.0);
    for name in ["pr1002", "pr2392", "fnl4461"] {
        let path = shared(&format!("data/tsplib/{name}.tsp"));
        let instance = common::load(&path, tsplib::parse_instance).unwrap();
        // Each has 90,000 batches with the coolings, and is stopped just as it has a result.
        let doubling =
            [6_000, 12_000, 24_000, 48_000].map(|batches| cooled(&instance, batches).length);
        restarted += doubling.into_iter().fold(f64::INFINITY, f64::min) / optima()[name] - 1.0;
        kept += resumed(&instance.problem, [8_000, 5_000, 9_000, 15_000, 24_000]) / optima()[name]
            - 1.0;
    }
    assert!(kept < 0.9 * restarted, "{kept} against {restarted}");
}

#[test]
fn a_bad_file_is_refused_with_the_cause() {
    for (text, cause) in [
        (SQUARE[..SQUARE.len() - 12].to_owned(), "truncated"),
        (SQUARE.replace("10 10", "10 NaN"), "line 7: `NaN`"),
        (SQUARE.replace("3 0 10", "2 0 10"), "city 2"),
        (SQUARE.replace("EUC_2D", "XRAY1"), "XRAY1"),
        (SQUARE.replace(": 4", ": 99999999999"), "from 1 to 100000"),
        (String::new(), "TSPLIB"),
    ] {
        let error = tsplib::parse_instance(&text).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn every_instance_reads_and_every_optimal_tour_has_its_published_length() {
    let mut tours = 0;
    for path in files_in("data/tsplib", "tsp") {
        let instance = common::load(&path, tsplib::parse_instance).unwrap();
        let optimum = optima()[path.file_stem().unwrap().to_str().unwrap()];
        assert!((optimum..1.4 * optimum).contains(&cooled(&instance, 100).length), "{path:?}");
        if let Ok(tour) = common::read_text(&path.with_extension("opt.tour")) {
            assert_eq!(instance.problem.length(&tsplib::parse_tour(&tour)), optimum, "{path:?}");
            tours += 1;
        }
    }
    assert_eq!(tours, 12);
}

#[test]
#[ignore = "needs the reference data"]
fn annealing_comes_close_to_the_published_optima() {
    for (name, gap) in [("berlin52", 1.01), ("kroA100", 1.01), ("pr1002", 1.06)] {
        let path = shared(&format!("data/tsplib/{name}.tsp"));
        let tour = cooled(&common::load(&path, tsplib::parse_instance).unwrap(), 100_000);
        assert!(tour.length <= gap * optima()[name], "{name}: {}", tour.length);
    }
}
