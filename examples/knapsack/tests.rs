use super::common::shared::shared;
use super::common::{load, read_text};
use super::instance::{Instance, Item};
use super::scheme::{Packing, Scheme};

/// Solves, and checks the packing against the instance and its optimum.
fn checked(instance: &Instance, cells: f64, optimum: u64) -> Packing {
    let packing = Scheme::new(instance).solve(cells, &|| false).unwrap();
    let items = || packing.chosen.iter().map(|&position| instance.items[position]);
    assert_eq!(
        packing.chosen.iter().collect::<std::collections::HashSet<_>>().len(),
        items().count()
    );
    assert!(items().map(|item| item.weight).sum::<u64>() <= instance.capacity);
    assert_eq!(items().map(|item| item.profit).sum::<u64>(), packing.profit);
    assert!((packing.profit..=packing.bound).contains(&optimum), "{optimum}: {packing:?}");
    packing
}

#[test]
fn the_bound_is_true_at_every_precision_and_tight_at_the_finest() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..300 {
        let count = random.usize(..11);
        let items: Vec<_> = (0..count)
            .map(|_| Item { profit: random.u64(..90), weight: random.u64(..40) })
            .collect();
        let capacity = random.u64(..150);
        let total = |subset: usize, of: fn(&Item) -> u64| -> u64 {
            items
                .iter()
                .enumerate()
                .filter(|(at, _)| subset >> at & 1 == 1)
                .map(|(_, item)| of(item))
                .sum()
        };
        let fitting =
            (0..1 << count).filter(|&subset| total(subset, |item| item.weight) <= capacity);
        let optimum = fitting.map(|subset| total(subset, |item| item.profit)).max().unwrap();
        let instance = Instance { items, capacity };
        checked(&instance, 0.0, optimum);
        checked(&instance, 400.0, optimum);
        assert_eq!(checked(&instance, 1e6, optimum).proven_gap(), 0.0);
    }
}

#[test]
fn both_formats_read_and_a_bad_file_is_refused_with_the_cause() {
    for text in ["2 5\n9 4\n7 3\n1 0\n", "2\n0 9 4\n1 7 3\n5\n"] {
        assert_eq!(checked(&Instance::parse(text).unwrap(), 1e3, 9).chosen, [0]);
    }
    for (text, cause) in
        [("2 5\n9 4\n", "truncated"), ("1 5\n9 -4\n", "line 2: `-4`"), ("1\n9 4\n5", "line 2")]
    {
        assert!(Instance::parse(text).unwrap_err().to_string().contains(cause), "{cause}");
    }
}

#[test]
#[ignore = "needs the reference data"]
fn the_published_optima_lie_within_the_proven_gap() {
    let optima = read_text(&shared("data/knapsack/optima.csv")).unwrap();
    assert_eq!(optima.lines().count(), 6);
    for (file, optimum) in optima.lines().skip(1).map(|line| line.split_once(',').unwrap()) {
        let instance = load(&shared(&format!("data/knapsack/{file}")), Instance::parse).unwrap();
        let packing = checked(&instance, 5e8, optimum.parse().unwrap());
        assert!(packing.proven_gap() < 0.01, "{file}: {}", packing.proven_gap());
    }
}
