//! Files of format 1, as version 0.1.0 wrote and read them. Never regenerate these.

use std::fs;
use std::path::{Path, PathBuf};

use anywhen::Report;
use serde_json::Value;

use crate::sandbox::Sandbox;

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1").join(name)
}

fn documents(folder: &str) -> Vec<(PathBuf, Value)> {
    let paths = stored(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read_to_string(path).unwrap().parse().unwrap())).collect()
}

/// Every field of `old` is in `new`, with the same value. `new` may have more fields.
#[track_caller]
fn assert_keeps(new: &Value, old: &Value, place: &str) {
    match (new, old) {
        (Value::Object(new), Value::Object(old)) => {
            for (key, old) in old {
                let place = format!("{place}.{key}");
                assert_keeps(new.get(key).expect(&place), old, &place);
            }
        }
        (Value::Array(new), Value::Array(old)) => {
            assert_eq!(new.len(), old.len(), "{place}");
            new.iter().zip(old).for_each(|(new, old)| assert_keeps(new, old, place));
        }
        (Value::Number(new), Value::Number(old)) => {
            let (new, old) = (new.as_f64().unwrap(), old.as_f64().unwrap());
            assert!((new - old).abs() <= 1e-8 * old.abs().max(1.0), "{place}: {new}, was {old}");
        }
        _ => assert_eq!(new, old, "{place}"),
    }
}

#[test]
fn reports_open_whole() {
    let reports = documents("reports");
    assert_eq!(reports.len(), 5);
    for (path, old) in reports {
        let report: Report = serde_json::from_value(old.clone()).unwrap();
        assert_keeps(&serde_json::to_value(report).unwrap(), &old, &path.to_string_lossy());
    }
}

#[test]
fn configurations_give_the_plans_that_they_gave() {
    let (sandbox, plans) = (Sandbox::new(), documents("plans"));
    assert_eq!(plans.len(), 7);
    for (path, old) in plans {
        let config = stored("config").join(path.with_extension("toml").file_name().unwrap());
        let plan = sandbox.finish(sandbox.anywhen("plan --until 3s --json --config").arg(config));
        assert_keeps(&plan.stdout.parse().unwrap(), &old, &path.to_string_lossy());
    }
}

#[test]
fn a_configuration_with_every_command_key_runs_and_its_braces_pass_through() {
    let sandbox = Sandbox::new();
    let config = stored("config/every-command-key.toml");
    let expected = "kept {seed} {steps} {input} cost 10\n";
    sandbox.finish(sandbox.anywhen("run --config").arg(config)).assert_result(expected);
    assert_eq!(sandbox.read("best"), expected);
    assert_eq!(sandbox.contracts("score"), [10.0, 32.0, 80.0]);
    assert!(sandbox.read("run.html").contains("<svg"));
    let columns = "index,lane,budget_s,start_s,end_s,status,score,error\n";
    assert!(sandbox.read("run.csv").starts_with(columns));
}

#[test]
fn a_recorded_history_is_read_and_appended_to() {
    let sandbox = Sandbox::new();
    let recorded = fs::read_to_string(stored("recorded.txt")).unwrap();
    sandbox.write("times", &recorded);
    let old = fs::read_to_string(stored("replay.json")).unwrap().parse().unwrap();
    assert_keeps(&sandbox.json("simulate replay --interruptions times"), &old, "replay");

    sandbox.start_until_hung("--history times --record times", "hang").interrupt();
    assert!(sandbox.read("times").starts_with(&recorded));
    assert_eq!(sandbox.json("simulate replay --interruptions times")["samples"], 4);
}
