//! `--share-best`, with rivals that wait for each other.

use std::os::unix::fs::PermissionsExt;

use crate::common::assert_mentions;
use crate::sandbox::{Finished, Sandbox};

const FLAGS: &str =
    r"--minimize cost.(\S+) --done-if optimal --offer-on cost --schedule once --lanes 2";
/// `see TEXT` waits until `{latest}` holds that text, and notes all that it holds until then.
const SEE: &str = r#"latest=$1
see() { until text=$(cat "$latest"); echo "$text" >> seen; [ "$text" = "$1" ]; do sleep 0.01; done; }
"#;

/// Runs two scripts as rivals. Each has the placeholder that comes with it as `$1`.
fn race(sandbox: &Sandbox, flags: &str, rivals: [(&str, &str); 2]) -> Finished {
    for (name, (placeholder, script)) in ["a.toml", "b.toml"].into_iter().zip(rivals) {
        let script = format!("{SEE}{script}");
        sandbox.write(
            name,
            format!("[command]\nargv = ['sh', '-c', {script:?}, 'sh', '{placeholder}']"),
        );
    }
    sandbox
        .run(&format!("run --recipe a.toml --recipe b.toml --report report.json {FLAGS} {flags}"))
}

#[test]
fn rivals_take_up_each_others_results_while_they_run() {
    let a = "echo cost 9; see 'cost 5'; echo cost 7; echo cost 3; sleep 100";
    let b = "see 'cost 9'; echo cost 5; see 'cost 3'; echo cost 1 optimal";
    let sandbox = Sandbox::new();
    let finished = race(&sandbox, "--share-best", [("{latest}", a), ("{latest}", b)]);
    finished.assert_result("cost 1 optimal\n");
    assert_eq!(sandbox.contracts("index").len(), 2);
    assert!(!sandbox.read("seen").contains("cost 7"));
    assert_mentions(
        finished.stderr,
        &["a.toml: 2 improvements", "b.toml: 2 improvements", "score 3"],
    );
}

#[test]
fn the_lanes_of_one_solver_share_too() {
    let script = format!(
        "set -- $ANYWHEN_LATEST; {SEE}
        if mkdir first; then see 'cost 9'; echo cost 1 optimal; else echo cost 9; sleep 100; fi"
    );
    let finished = Sandbox::new().run_script(&format!("{FLAGS} --share-best"), &script);
    finished.assert_result("cost 1 optimal\n");
}

#[test]
fn a_result_is_shared_only_once_it_has_passed_its_check() {
    let sandbox = Sandbox::new();
    // The bad result waits for its verdict until the rival has had many looks.
    let check = "#!/bin/sh\ngrep -q bad $1 || exit 0\n: > seen
        until [ $(wc -l < seen) -gt 20 ]; do sleep 0.01; done; : > judged; exit 1";
    sandbox.write("check", check);
    std::fs::set_permissions(sandbox.path("check"), PermissionsExt::from_mode(0o755)).unwrap();
    let a = "echo cost 2 bad; until [ -e judged ]; do sleep 0.01; done; echo cost 9; sleep 100";
    let b = "see 'cost 9'; echo cost 8 optimal";
    let finished =
        race(&sandbox, "--share-best --check ./check", [("{latest}", a), ("{latest}", b)]);
    finished.assert_result("cost 8 optimal\n");
    assert!(!sandbox.read("seen").contains("bad"));
}

#[test]
fn a_result_in_another_format_is_not_shared() {
    let sandbox = Sandbox::new();
    sandbox.write("model.lp", "min\n x\nst\n x >= 5\nend");
    sandbox.write(
        "linear.toml",
        "[command]\nlinear = 'highs'\noffer_on = '=obj='\n\
         argv = ['sh', '-c', 'echo x0 5; echo =obj= 5; sleep 100', '{model}']",
    );
    let script =
        "until [ -e best ]; do sleep 0.01; done; sleep 0.2; echo got $(wc -c < $0) cost 1 optimal";
    sandbox.write(
        "own.toml",
        format!("[command]\noffer_on = 'cost'\nargv = ['sh', '-c', '{script}', '{{latest}}']"),
    );
    let flags = FLAGS.replace("--offer-on cost", "--input model.lp --output best --share-best");
    let finished = sandbox.run(&format!("run --recipe linear.toml --recipe own.toml {flags}"));
    assert_eq!(sandbox.read("best"), "got 0 cost 1 optimal\n", "{finished:?}");
}

#[test]
fn without_the_flag_the_placeholder_is_plain_text() {
    let finished = Sandbox::new().run_script("--done-if .", "echo {latest} ${ANYWHEN_LATEST-none}");
    finished.assert_result("{latest} none\n");
}

#[test]
fn a_program_that_takes_only_a_start_is_restarted_when_it_is_behind_and_silent() {
    let a = "echo a >> starts; until [ -e begun ]; do sleep 0.01; done; echo cost 5; sleep 100";
    let b = r#"echo b >> starts; [ -e begun ] || { echo cost 9; : > begun; sleep 100; }
        grep -qx 'cost 5' $1 && echo cost 1 optimal"#;
    let sandbox = Sandbox::new();
    race(&sandbox, "--share-best", [("{best}", a), ("{best}", b)])
        .assert_result("cost 1 optimal\n");
    // The one that is ahead has been silent as long, and goes on.
    assert_eq!(["a", "b"].map(|name| sandbox.read("starts").matches(name).count()), [1, 2]);
    assert_eq!(sandbox.contracts("index").len(), 2);
}
