//! 0/1 knapsack instances, and the two file formats that they come in.

use anyhow::{Context, Result, bail, ensure};

const MAX_ITEMS: usize = 100_000;
/// The scheme adds weights as `f64`, which is exact only up to 2⁵³.
const MAX_NUMBER: u64 = 1 << 50;

#[derive(Clone, Copy, Debug)]
pub struct Item {
    pub profit: u64,
    pub weight: u64,
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub items: Vec<Item>,
    pub capacity: u64,
}

impl Instance {
    /// Profits close to weights, which is hard for greedy methods.
    pub fn random(count: usize, largest: u64, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let item = |_| {
            let weight = random.u64(1..=largest);
            Item { profit: weight + largest / 10 + random.u64(..=largest / 50), weight }
        };
        let items: Vec<Item> = (0..count).map(item).collect();
        Self { capacity: items.iter().map(|item| item.weight).sum::<u64>() / 10, items }
    }

    /// Reads Pisinger's format (`n capacity`, then `profit weight` rows, then perhaps a solution)
    /// or that of Jooken and others (`n`, then `id profit weight` rows, then `capacity`).
    pub fn parse(text: &str) -> Result<Self> {
        let mut rows = text.lines().enumerate().filter(|(_, line)| !line.trim().is_empty());
        let mut next_row = |wanted: &str| {
            let (index, line) = rows
                .next()
                .with_context(|| format!("the file ends before {wanted}; is it truncated?"))?;
            let number = |word: &str| {
                (word.parse().ok().filter(|number| *number <= MAX_NUMBER)).with_context(|| {
                    format!("line {}: `{word}` is not a whole number from 0 to 2^50", index + 1)
                })
            };
            anyhow::Ok((
                index + 1,
                line.split_whitespace().map(number).collect::<Result<Vec<u64>>>()?,
            ))
        };
        let (line, header) = next_row("the number of items")?;
        let (count, capacity) = match header[..] {
            [count] => (count as usize, None),
            [count, capacity] => (count as usize, Some(capacity)),
            _ => bail!("line {line}: expected `n` or `n capacity`"),
        };
        ensure!(count <= MAX_ITEMS, "there are {count} items, over the limit of {MAX_ITEMS}");
        let item = |number| match (next_row(&format!("item {number} of {count}"))?, capacity) {
            ((_, row), Some(_)) if row.len() == 2 => Ok(Item { profit: row[0], weight: row[1] }),
            ((_, row), None) if row.len() == 3 => Ok(Item { profit: row[1], weight: row[2] }),
            ((line, _), Some(_)) => bail!("line {line}: expected `profit weight`"),
            ((line, _), None) => bail!("line {line}: expected `id profit weight`"),
        };
        let items = (1..=count).map(item).collect::<Result<Vec<_>>>()?;
        let total = items.iter().map(|item| u128::from(item.profit)).sum::<u128>();
        ensure!(total <= 1 << 60, "the profits add up to {total}, over the limit of 2^60");
        let capacity = match capacity {
            Some(capacity) => capacity,
            None => match next_row("the capacity")? {
                (_, row) if row.len() == 1 => row[0],
                (line, _) => bail!("line {line}: expected the capacity, after {count} items"),
            },
        };
        Ok(Self { items, capacity })
    }
}
