//! The fields of one line of MPS.

use std::ops::Range;

use super::model::{number, shown};

/// Where the fields of fixed MPS are.
const FIXED_FIELDS: [Range<usize>; 6] = [1..3, 4..12, 14..22, 24..36, 39..47, 49..61];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Blanks part the fields.
    Free,
    /// Each field has its columns, so a name may hold blanks, or be left out to repeat the last.
    Fixed,
}

/// In any case, and with or without quotes.
pub(super) fn is_word(field: &[u8], word: &str) -> bool {
    let bare = match field {
        [b'\'', bare @ .., b'\''] | [b'"', bare @ .., b'"'] => bare,
        bare => bare,
    };
    bare.eq_ignore_ascii_case(word.as_bytes())
}

pub(super) fn fixed_field(line: &[u8], at: usize) -> &[u8] {
    let Range { start, end } = FIXED_FIELDS[at];
    line.get(start..end.min(line.len())).unwrap_or_default().trim_ascii()
}

/// Returns how many of the fields are not blank, and puts those first.
pub(super) fn split_fixed<'l>(line: &'l [u8], fields: &mut [&'l [u8]; 7]) -> Result<usize, String> {
    let is_in_field = |at: &usize| FIXED_FIELDS.iter().any(|field| field.contains(at));
    let mut gaps = (0..line.len().min(FIXED_FIELDS[5].end + 1)).filter(|at| !is_in_field(at));
    if gaps.any(|at| line[at] != b' ') {
        return Err(
            "this line does not keep to the columns of fixed MPS, which names with blanks need"
                .into(),
        );
    }
    let present =
        (0..FIXED_FIELDS.len()).map(|at| fixed_field(line, at)).filter(|it| !it.is_empty());
    match fields.iter_mut().zip(present).map(|(field, text)| *field = text).count() {
        0 => Err("this line starts beyond the last field of fixed MPS".into()),
        count => Ok(count),
    }
}

pub(super) fn in_pairs<'f>(
    fields: &'f [&'f [u8]],
) -> Result<impl Iterator<Item = (&'f [u8], &'f [u8])>, String> {
    match fields.len() {
        0 | 2 | 4 => Ok(fields.chunks_exact(2).map(|pair| (pair[0], pair[1]))),
        _ => Err("this line needs a name, and then one or two rows with a value for each".into()),
    }
}

pub(super) fn parse(text: &[u8]) -> Result<f64, String> {
    let hint = if text.contains(&b',') { "; write decimals with a point" } else { "" };
    number(text).ok_or_else(|| format!("`{}` is not a number{hint}", shown(text)))
}

pub(super) fn finite(text: &[u8]) -> Result<f64, String> {
    Some(parse(text)?)
        .filter(|it| it.is_finite())
        .ok_or_else(|| format!("`{}` is not a finite number", shown(text)))
}
