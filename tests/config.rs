//! Configuration files.

mod common;

use std::collections::BTreeSet;
use std::path::Path;

use anywhen::config::Config;
use anywhen::{Error, Executor};
use common::{assert_mentions, ms, secs};

fn load(bytes: impl AsRef<[u8]>) -> Result<Executor, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    Config::load(file.path())?.executor()
}

#[test]
fn every_shipped_file_loads_and_every_kind_has_one() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("config");
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let kinds: BTreeSet<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "toml"))
        .map(|path| Config::load(path).unwrap().executor().unwrap().schedule().kind())
        .collect();
    assert_eq!(kinds.len(), 7, "{kinds:?}");
}

#[test]
fn the_kind_follows_from_the_keys_and_overrides_win() {
    for (keys, kind) in
        [("", "doubling"), ("base = 3", "exponential"), ("predict = '2s'", "predicted")]
    {
        assert_eq!(load(format!("[schedule]\n{keys}")).unwrap().schedule().kind(), kind);
    }
    let mut config: Config =
        "[schedule]\nfirst = '1m 30s'\n[run]\nmax_budget = '1.5s'".parse().unwrap();
    config.set("first", "1s").unwrap();
    let plan = config.executor().unwrap().plan(secs(99.0)).unwrap();
    assert_eq!(plan.contracts.iter().map(|c| c.budget).collect::<Vec<_>>(), [1000, 1500].map(ms));
    assert_mentions(config.set("frist", "1s").unwrap_err(), &["did you mean `first`"]);
    config.set("first", "0s").unwrap();
    assert!(!config.executor().unwrap_err().to_string().contains("line"));
}

#[test]
fn mistakes_name_their_line_and_what_was_meant() {
    for (keys, parts) in [
        ("predcit = '2s'", &["line 3", "predcit", "did you mean `predict`"][..]),
        ("kind = 'predicetd'", &["line 3", "did you mean `predicted`"]),
        ("deadline = '2s'", &["line 3", "belongs under [run]"]),
        ("buffer = 0.2", &["line 3", "doubling", "choose predicted"]),
        ("kind = 'ideal'\nanswers = '01x'", &["line 4", "`x`", "0 (no) or 1 (yes)"]),
        ("kind = 'ideal'\nanswers = ''", &["line 4", "at least 1"]),
        ("kind = 'predicted'", &["line 3", "needs `predict`"]),
        ("predict = 2", &["line 3", "250ms"]),
        ("predict = '2'", &["line 3", "`2` is not a duration"]),
        (r#"predict = "2\u001b[0m""#, &["line 3", "`2 [0m` is not a duration"]),
        ("predict = '18446744073709551615s 1000ms'", &["line 3", "18446744073709551615s"]),
        ("predict = '2s'\nrobustness = nan", &["line 4", "NaN", "at least 4"]),
        ("unit = 'ms'", &["line 3", "only with `history`"]),
        ("[run]\nmax_budget = '0s'", &["line 4", "at least 1us"]),
        ("[shedule]", &["line 3", "did you mean `schedule`"]),
    ] {
        assert_mentions(load(format!("# A comment\n[schedule]\n{keys}\n")).unwrap_err(), parts);
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved() {
    let text = "[schedule] # café\r\npredict = '2s'\r\n";
    let marked = format!("\u{feff}{text}");
    let expected = load(text).unwrap().schedule().consistency();
    for bytes in [
        marked.as_bytes().to_vec(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        text.chars().map(|latin| latin as u8).collect(),
    ] {
        assert_eq!(load(bytes).unwrap().schedule().consistency(), expected);
    }
    assert_mentions(load(b"[schedule]\nhistory = '#caf\xe9'").unwrap_err(), &["line 2", "UTF-8"]);
    assert_mentions(load(vec![b' '; 2 << 20]).unwrap_err(), &["limit of 1 MB"]);
}
