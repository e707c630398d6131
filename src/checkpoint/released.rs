//! Checkpoints of built-in recipes that do not name their recipe.
//!
//! A checkpoint knows a recipe by its name, so that the recipe may change. Commit d496f21 saved the
//! recipe's arguments and patterns instead, and those are recognised here.

use sha2::{Digest, Sha256};

use super::digest::hex;
use super::format::Settings;

/// The [`fingerprint`] of every setting that each recipe had at d496f21, for any input.
const FINGERPRINTS: [(&str, &str); 8] = [
    (
        "cbc",
        "0a3f1131 11412467 129c89ba 7a24d545 987a2687 9f3c13e5 a3190bcc d52676d0 \
        fae766a4",
    ),
    (
        "glpk",
        "1a943caa 2233e7c2 3ccf235e 4edbead9 509c17c9 597a3f6d 6eff0418 72ab9990 \
        8d806958 8de30726 9190a91d a017bb91 ad29acda c2210d4a d271e758 ee22d42a",
    ),
    (
        "minizinc",
        "046ca5ac 3baa90e9 4d95c56b 7c6d1ea4 86e5939e 985ecd70 a8e7d7ce be3f9acb \
        d0233e37 da2fdcd2",
    ),
    ("clingo", "077bee20 2a8ea3f9 2fdc9d68 4d95c56b 651cf28b 8538e349 aaf8ac47 f872f8d2"),
    ("stockfish", "00abe00c 40575b28 954750d6 ffe7ea19"),
    ("pyvrp", "0d77dab3 2a6f2460 4d32b515 4d95c56b c3ef0d87"),
    ("fast-downward", "161c61d1 1a418aeb 29905495 897b1dc6 8e673880 ad29acda c6834a58 cd214011"),
    ("dwave-samplers", "2a6f2460 321577e4 4d95c56b 7fd91ec1 82ceb57f"),
];

/// The `saved` settings as they would be written today, given that the run has the settings `now`.
pub(super) fn migrate(saved: &Settings, now: &Settings) -> Settings {
    let mut settings = saved.clone();
    for (recipe_key, name) in now.iter().filter(|(key, _)| !saved.contains_key(*key)) {
        let Some(rival) = recipe_key.strip_suffix("recipe") else { continue };
        let Some((_, known)) = FINGERPRINTS.iter().find(|(recipe, _)| *name == [*recipe]) else {
            continue;
        };
        let is_the_recipes = |key: &str, values: &[String]| {
            key.strip_prefix(rival).is_some_and(|key| known.contains(&fingerprint(key, values)))
        };
        // What the user has overridden stays, to be compared.
        settings.retain(|key, values| now.contains_key(key) || !is_the_recipes(key, values));
        settings.insert(recipe_key.clone(), name.clone());
    }
    settings
}

/// The first eight digits of the SHA-256 of the key and its values, one on each line. Of `argv`, the
/// program and any absolute path are left out, since they differ from machine to machine.
fn fingerprint(key: &str, values: &[String]) -> String {
    let is_left_out = |at: usize, value: &str| key == "argv" && (at == 0 || value.starts_with('/'));
    let values = values.iter().enumerate().filter(|(at, value)| !is_left_out(*at, value));
    let text = values.fold(key.to_owned(), |text, (_, value)| text + "\n" + value);
    hex(Sha256::new_with_prefix(text))[..8].to_owned()
}
