//! The check of solutions.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::model;

/// For each variable: its value in hundredths, whether it is an integer, and its coefficient in each
/// of three rows.
type Variables = Vec<(i32, bool, [i32; 3])>;

fn value_of(&(hundredths, is_integer, _): &(i32, bool, [i32; 3])) -> f64 {
    f64::from(if is_integer { hundredths / 100 * 100 } else { hundredths }) / 100.0
}

/// A model that the variables' values solve. Each limit is met exactly, but for the one that is
/// `moved`: first the rows, and then the bounds. That one is tighter by `by`.
fn tight_model(variables: &Variables, is_upper: bool, moved: usize, by: f64) -> String {
    let limit = |at, value: f64| {
        let (comparison, by) = if is_upper { ("<=", -by) } else { (">=", by) };
        format!("{comparison} {}\n", value + if at == moved { by } else { 0.0 })
    };
    let each = || variables.iter().enumerate();
    let objective: String = each().map(|(at, _)| format!(" + 2 x{at}")).collect();
    let row = |row: usize| {
        let terms: String =
            each().map(|(at, it)| format!(" {:+} x{at}", f64::from(it.2[row]) / 4.0)).collect();
        let activity = variables.iter().map(|it| value_of(it) * f64::from(it.2[row]) / 4.0).sum();
        format!("r{row}:{terms} {}", limit(row, activity))
    };
    let rows: String = (0..3).map(row).collect();
    let bounds: String = each()
        .map(|(at, it)| format!("x{at} free\nx{at} {}", limit(3 + at, value_of(it))))
        .collect();
    let integers: String = each().filter(|(_, it)| it.1).map(|(at, _)| format!(" x{at}")).collect();
    format!("min\n{objective} + 5\nst\n{rows}bounds\n{bounds}general\n{integers}\nend")
}

proptest! {
    #![proptest_config(Config { cases: 500, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn one_broken_row_bound_or_integer_is_caught_by_name(
        variables in prop::collection::vec((-2000..2000, any::<bool>(), [-20..20, -20..20, -20..20]), 1..6),
        is_upper: bool,
        broken in 0..100usize,
        by in 0.01..0.9,
    ) {
        let values: Vec<_> = variables.iter().map(value_of).collect();
        let sound = model(tight_model(&variables, is_upper, 0, 0.0));
        let objective = sound.check(values.clone()).unwrap().objective;
        prop_assert!((objective - 2.0 * values.iter().sum::<f64>() - 5.0).abs() < 1e-9);

        let moved = broken % (3 + values.len());
        let why = model(tight_model(&variables, is_upper, moved, by)).check(values.clone()).unwrap_err();
        let name = if moved < 3 { format!("the row `r{moved}` is") } else { format!("`x{}` is", moved - 3) };
        prop_assert!(why.starts_with(&name), "{}", why);

        if let Some(at) = variables.iter().position(|it| it.1) {
            let mut fractional = values;
            fractional[at] += by;
            let why = sound.check(fractional).unwrap_err();
            prop_assert!(why.starts_with(&format!("`x{at}` is")) && why.ends_with("not a whole number"), "{}", why);
        }
    }
}

#[test]
fn the_tolerances_are_miplibs_but_whole_numbers_must_hold_exactly() {
    let real = model("max\n x\nst\n 2 x <= 2469135\nend");
    assert!(real.check(vec![1234570.0]).is_ok() && real.check(vec![1234590.0]).is_err());
    let whole = model("max\n x\nst\n 2 x <= 2469135\ngeneral\n x\nend");
    assert_eq!(whole.check(vec![1234566.99995]).unwrap().values, [1234567.0]);
    assert!(whole.check(vec![1234566.9998]).is_err() && whole.check(vec![1234568.0]).is_err());
    assert!([f64::NAN, -1e30].into_iter().all(|value| real.check(vec![value]).is_err()));
}

#[test]
fn an_integer_is_left_as_it_is_if_rounding_it_would_break_a_row() {
    let switched = model("max\n x\nst\n x - 1000000 on <= 0\nbinary\n on\nend");
    assert_eq!(switched.check(vec![1.0, 1e-6]).unwrap().values, [1.0, 1e-6]);
}

#[test]
fn sets_and_semi_continuous_variables_are_held_to_their_rules() {
    let model =
        model("max\n x + y + z\nbounds\n 2 <= x <= 3\nsemi\n x\nsos\n S2:: x:1 y:2 z:3\nend");
    let passes = [[0., 1., 1.], [2., 1., 0.], [1., 0., 0.], [2., 0., 1.]]
        .map(|it| model.check(it.into()).is_ok());
    assert_eq!(passes, [true, true, false, false]);
}
