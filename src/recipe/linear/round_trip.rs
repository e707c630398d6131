//! What must hold of any bytes at all, for the tests and the fuzz target.

use super::model::Model;
use super::{cbc_format, glpk_format, miplib_format, read};

/// Reads `bytes` as a model. If they are one, its copy must read back as the same model, and any
/// solution must survive each of our formats. They are also read as a solution.
pub fn exercise(bytes: &[u8]) {
    let Ok(model) = read(|| Ok(bytes)) else { return };
    let _ = (cbc_format::read(&model, bytes), cbc_format::read_answer(&model, bytes, Some(bytes)));
    let _ = (glpk_format::read(&model, bytes), glpk_format::read_answer(&model, bytes));
    let _ = (miplib_format::read(&model, bytes), model.is_nonconvex());
    assert_copy_is_the_same(&model);

    let nearest_zero = model.columns.iter().map(|it| 0f64.max(it.lower).min(it.upper));
    let Ok(solution) = model.check(nearest_zero.collect()) else { return };
    let [mut cbc, mut glpk, mut miplib] = Default::default();
    cbc_format::write(&model, &solution, "Optimal", &[], &mut cbc).unwrap();
    glpk_format::write(&model, &solution, &Default::default(), &mut glpk).unwrap();
    miplib_format::write(&model, &solution, &mut miplib).unwrap();
    assert_eq!(cbc_format::read(&model, &cbc).unwrap(), solution.values);
    assert_eq!(glpk_format::read(&model, &glpk).unwrap(), solution.values);
    assert_eq!(miplib_format::read(&model, &miplib).unwrap(), solution.values);
}

fn assert_copy_is_the_same(model: &Model) {
    let mut text = Vec::new();
    model.write_copy(&mut text).unwrap();
    let copy = match read(|| Ok(&text[..])) {
        Ok(copy) => copy,
        // Doubling the largest of coefficients overflows.
        Err(_) if model.products.iter().any(|it| !(2.0 * it.2).is_finite()) => return,
        Err(flaw) => panic!("{flaw:?}"),
    };
    assert_eq!((copy.maximizes, copy.constant, copy.warnings.len()), (false, 0.0, 0));
    assert_eq!((&copy.entries, copy.sets.len()), (&model.entries, model.sets.len()));
    if copy.rows.len() > model.rows.len() {
        return assert!(model.is_contradictory());
    }
    for (ours, copied) in model.columns.iter().zip(&copy.columns) {
        assert_eq!((model.sign() * ours.cost, ours.is_integer), (copied.cost, copied.is_integer));
        assert!(ours.is_semi_continuous || ours.bounds() == (copied.lower, copied.upper));
    }
    for (ours, copied) in model.rows.iter().zip(&copy.rows) {
        let is_near =
            |one: f64, other: f64| one == other || (one - other).abs() <= 1e-15 * one.abs();
        // Two limits that are both near 1e20 are too far apart for a range.
        let is_too_wide = (1e20..f64::INFINITY).contains(&(ours.upper - ours.lower));
        assert!(
            is_too_wide || (is_near(ours.lower, copied.lower) && is_near(ours.upper, copied.upper))
        );
    }
}
