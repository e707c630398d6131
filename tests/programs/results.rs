//! Where a result and its score are found, and what a contract is given.

use crate::ONE;
use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

#[test]
fn a_large_best_is_safe_from_a_contract_that_writes_to_it() {
    let sandbox = Sandbox::new();
    let script = "[ $n = 1 ] && exec head -c 2000000 /dev/zero; echo spoilt > $ANYWHEN_BEST; hang";
    let finished = sandbox.start_until_hung("", script).interrupt();
    assert_eq!((finished.code, finished.stdout.len()), (Some(0), 2_000_000));
}

#[test]
fn a_result_is_safe_from_a_link_that_its_contract_kept() {
    let script = "[ $n = 1 ] && { echo good > {out}; ln {out} link; exit; }; echo bad > link; hang";
    Sandbox::new().start_until_hung("", script).interrupt().assert_result("good\n");
}

#[test]
fn the_file_in_the_environment_is_the_result_only_if_stdout_is_empty() {
    let flags = format!(r"{ONE} --minimize cost.(\d)");
    let finished = Sandbox::new().run_script(&flags, "echo cost 4 > $ANYWHEN_OUT");
    finished.assert_result("cost 4\n");
    assert!(!finished.stderr.contains("ANYWHEN_OUT"));

    let finished = Sandbox::new().run_script(ONE, "echo file > $ANYWHEN_OUT; echo printed");
    finished.assert_result("printed\n");
    assert_mentions(finished.stderr, &["wrote to $ANYWHEN_OUT", "add {out}"]);
}

#[test]
fn the_last_numbered_file_is_the_result() {
    let script = "for i in 1 2 10 9; do echo plan $i > {out.txt}.$i; done; echo no > {out.txt}.11x";
    Sandbox::new().run_script(ONE, script).assert_result("plan 10\n");
}

#[test]
fn a_solver_may_name_its_own_file() {
    let flags = format!("{ONE} --result-file {{out}}/routes.sol");
    Sandbox::new().run_script(&flags, "echo 7 > {out}/routes.sol").assert_result("7\n");
    let flags = format!("{ONE} --own-dir --result-file plan");
    Sandbox::new().run_script(&flags, "echo 8 > plan; echo log").assert_result("8\n");
    for shared in ["plan", "/tmp/plan --own-dir", "../plan --own-dir"] {
        let finished = Sandbox::new().run_script(&format!("--result-file {shared}"), "");
        finished.assert_error(2, &["must lie in the contract's folder"]);
    }
}

#[test]
fn a_score_is_found_where_it_is_said_to_be() {
    let script = "echo cost 1; echo cost 2 >&2; echo cost 3 > {out}";
    for (place, score) in [("stdout", 1.0), ("stderr", 2.0), ("out", 3.0)] {
        let sandbox = Sandbox::new();
        let flags = format!(r"--minimize cost.(\d) --score-from {place} --done-if cost.{score}");
        sandbox.run_script(&flags, script).assert_result("cost 3\n");
        assert_eq!(sandbox.contracts("score"), [score]);
    }
}

#[test]
fn some_arguments_appear_only_once_there_is_a_best() {
    let sandbox = Sandbox::new();
    sandbox.write("solver", r#"echo "$#: $1 $(cat "${3:-/dev/null}") $4" | tee -a seen"#);
    let flags = "--done-if ^4 --if-best --start --if-best {best}";
    sandbox.run(&format!("run {flags} -- sh solver first {{if_best}} last"));
    assert_eq!(sandbox.read("seen"), "2: first  \n4: first 2: first   last\n");
}

#[test]
fn some_arguments_appear_only_in_a_short_first_contract() {
    for (first, expected) in [("10ms", "a quick b\na b\n"), ("3s", "a b\n")] {
        let sandbox = Sandbox::new();
        sandbox.write("solver", r#"echo "$@" | tee -a seen"#);
        let flags = format!("--first {first} --done-if a.b --if-first quick");
        sandbox.run(&format!("run {flags} -- sh solver a {{if_first}} b"));
        assert_eq!(sandbox.read("seen"), expected);
    }
}

#[test]
fn a_new_placeholder_is_left_alone_without_its_flag_and_after_a_dollar() {
    let all = "{state}{steps}{seed}{input}{cwd}{if_best}{if_first}{model}";
    Sandbox::new().run(&format!("run {ONE} -- echo {all}")).assert_result(&format!("{all}\n"));
    let finished = Sandbox::new().run(&format!("run {ONE} --seed 7 -- echo {{seed}} ${{seed}}"));
    finished.assert_result("7 ${seed}\n");
}

#[test]
fn lanes_with_their_own_folders_do_not_share_a_scratch_file() {
    let sandbox = Sandbox::new();
    // Each waits for the other, so both have made their file before either reads it.
    let script = "set -C; echo $$ > scratch || exit; echo $PWD >> {cwd}/started
        until [ $(wc -l < {cwd}/started) -ge 2 ]; do sleep 0.01; done
        [ $(cat scratch) = $$ ] && echo mine";
    sandbox.run_script("--own-dir --lanes 2 --done-if mine", script).assert_result("mine\n");
    assert!(!sandbox.path("scratch").exists());
    assert!(!sandbox.contracts("status").contains(&"failed".into()));
}
