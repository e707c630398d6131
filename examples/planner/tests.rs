use super::common::load;
use super::common::shared::{files_in, shared};
use super::grid::Grid;
use super::roadmap::plan;

/// The two obstacles meet at a corner, which nothing may slip through.
const PINCH: &str = "type octile\nheight 2\nwidth 2\nmap\n.@\n@.\n";

#[test]
fn the_planners_line_of_sight_agrees_with_the_independent_check() {
    let (grid, _) = Grid::random();
    let mut random = fastrand::Rng::with_seed(1);
    let mut clear = 0;
    for _ in 0..400 {
        let from = [240.0 * random.f64(), 160.0 * random.f64()];
        let mut to = from.map(|at| at + 30.0 * (random.f64() - 0.5));
        if let axis @ 0..2 = random.usize(..6) {
            to[axis] = from[axis];
        }
        assert_eq!(grid.can_see(from, to), grid.is_collision_free(&[from, to]), "{from:?} {to:?}");
        clear += usize::from(grid.can_see(from, to));
    }
    assert!((50..350).contains(&clear));
}

#[test]
fn corners_are_not_cut() {
    let (grid, ends) = (Grid::parse(PINCH).unwrap(), [[0.5, 0.5], [1.5, 1.5]]);
    assert!(!grid.is_collision_free(&ends) && plan(&grid, ends, 1000, &|| false).is_none());
}

#[test]
fn more_samples_give_a_shorter_path() {
    let (grid, trip) = Grid::random();
    let length = |samples| plan(&grid, [trip.start, trip.goal], samples, &|| false).unwrap().length;
    assert!(length(200_000) < length(4000));
}

#[test]
fn a_bad_file_is_refused_with_the_cause() {
    let map_error = |text: &str| Grid::parse(text).err().unwrap().to_string();
    assert!(map_error(&PINCH[..PINCH.len() - 3]).contains("truncated"));
    assert!(map_error(&PINCH.replace("@.", "x.")).contains("line 6 has `x`"));
    let trips = Grid::parse(PINCH).unwrap().parse_trips("version 1\n0 m.map 2 2 0 0 1 0 1");
    assert!(trips.err().unwrap().to_string().contains("line 2 starts or ends in an obstacle"));
}

#[test]
#[ignore = "needs the reference data"]
fn paths_are_collision_free_and_close_to_the_published_optima() {
    for map in files_in("data/maps", "map") {
        let grid = load(&map, Grid::parse).unwrap();
        let scenario =
            shared(&format!("data/maps/{}-even-1.scen", map.file_stem().unwrap().display()));
        for trip in load(&scenario, |text| grid.parse_trips(text)).unwrap().iter().take(8) {
            let path = plan(&grid, [trip.start, trip.goal], 150_000, &|| false).unwrap();
            assert!(grid.is_collision_free(&path.points));
            assert_eq!([path.points[0], *path.points.last().unwrap()], [trip.start, trip.goal]);
            // Moving at any angle, and close by corners, beats the grid by a little.
            let share = path.length / trip.grid_optimum.unwrap();
            assert!((0.8..=1.01).contains(&share), "{map:?}: {share}");
        }
    }
}
