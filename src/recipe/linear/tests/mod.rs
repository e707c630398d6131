mod checking;
mod reading;
mod writers;

use super::model::{Exact, Model, shown};
use super::{read, round_trip};

#[track_caller]
fn model(text: impl AsRef<[u8]>) -> Model {
    round_trip::exercise(text.as_ref());
    read(|| Ok(text.as_ref())).unwrap()
}

/// Such as `max 3x +1 | 1 <= 2x <= 4 | 0 <= x <= inf int`.
fn in_words(model: &Model) -> String {
    let name = |column| shown(model.column_name(column));
    let between = |lower, what, upper| format!("{} <= {what} <= {}", Exact(lower), Exact(upper));
    let costs = model.columns.iter().enumerate().filter(|(_, column)| column.cost != 0.0);
    let costs = costs.map(|(at, column)| format!(" {}{}", column.cost, name(at)));
    let products =
        model.products.iter().map(|it| format!(" {}{}*{}", it.2, name(it.0), name(it.1)));
    let constant = (model.constant != 0.0).then(|| format!(" {:+}", model.constant));
    let direction = if model.maximizes { "max" } else { "min" }.to_owned();
    let objective: String =
        [direction].into_iter().chain(costs).chain(products).chain(constant).collect();
    let rows = model.rows.iter().enumerate().map(|(at, row)| {
        let entries = model.entries.iter().filter(|entry| entry.row as usize == at);
        let terms: Vec<_> =
            entries.map(|it| format!("{}{}", it.value, name(it.column as usize))).collect();
        between(row.lower, terms.join(" "), row.upper)
    });
    let columns = model.columns.iter().enumerate().filter_map(|(at, it)| {
        let kind = [(it.is_integer, " int"), (it.is_semi_continuous, " semi")]
            .map(|it| if it.0 { it.1 } else { "" })
            .concat();
        let is_usual = (it.lower, it.upper) == (0.0, f64::INFINITY) && kind.is_empty();
        (!is_usual).then(|| between(it.lower, name(at), it.upper) + &kind)
    });
    let sets = model.sets.iter().map(|set| {
        set.members
            .iter()
            .fold(format!("S{}", set.kind), |text, it| format!("{text} {}", name(it.0)))
    });
    [objective].into_iter().chain(rows).chain(columns).chain(sets).collect::<Vec<_>>().join(" | ")
}
