//! Whether a quadratic objective curves the right way. If it does not, CBC calls a point optimal that
//! is only better than its neighbours.

use std::collections::BTreeMap;

use super::model::Model;

/// With more columns in products than this, the full test would take seconds.
const MAX_TESTED: usize = 1000;
/// A matrix that is written with a few digits may miss being convex by this share of its size.
const ROUNDING: f64 = 1e-6;

impl Model {
    /// Whether the objective, as it is minimised, is known not to be convex.
    pub(super) fn is_nonconvex(&self) -> bool {
        let mut places = BTreeMap::new();
        for column in self.products.iter().flat_map(|product| [product.0, product.1]) {
            let next = places.len();
            places.entry(column).or_insert(next);
        }
        let size = places.len();
        if size > MAX_TESTED {
            return self
                .products
                .iter()
                .any(|&(one, other, value)| one == other && self.sign() * value < 0.0);
        }
        let mut matrix = vec![vec![0.0; size]; size];
        for &(one, other, value) in &self.products {
            matrix[places[&one]][places[&other]] += self.sign() * value;
            matrix[places[&other]][places[&one]] += self.sign() * value;
        }
        // Elimination meets only positive pivots exactly if the matrix is positive definite.
        let shift =
            ROUNDING * self.products.iter().map(|product| product.2.abs()).fold(0.0, f64::max);
        for at in 0..size {
            let (row, below) = matrix[at..].split_first_mut().expect("`at` is within it");
            let pivot = row[at] + shift;
            if pivot <= 0.0 {
                return true;
            }
            for other in below.iter_mut().filter(|other| other[at] != 0.0) {
                let factor = other[at] / pivot;
                other[at..]
                    .iter_mut()
                    .zip(&row[at..])
                    .for_each(|(it, above)| *it -= factor * above);
            }
        }
        false
    }
}
