//! Every run here also checks, as it finishes, that no process and no file is left behind.

use std::os::unix::fs::PermissionsExt;

use rustix::process::Signal;

use crate::common::{assert_mentions, eventually};
use crate::sandbox::{BINARY, Sandbox};

const FIRST: &str = "[ $n = 1 ] && { echo first; exit; };";
const ONCE: &str = "--max-budget 10ms";

#[test]
fn a_solver_is_asked_to_end_and_then_made_to() {
    let sandbox = Sandbox::new();
    let script = format!("{FIRST} trap '' INT TERM; hang");
    sandbox.start_until_hung("", &script).interrupt().assert_result("first\n");

    let sandbox = Sandbox::new();
    let script = format!("{FIRST} trap ': > asked' TERM; hang");
    sandbox.start_until_hung("", &script).interrupt().assert_result("first\n");
    assert!(sandbox.path("asked").exists());
}

#[cfg(target_os = "linux")]
#[test]
fn no_descendant_outlives_us_however_it_detached() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "daemon",
        "trap '' TERM; setsid sleep 100 & echo $! >> pids; echo $$ >> pids; : > up; wait",
    );
    let script =
        format!("{FIRST} (env -i setsid sh daemon &); until [ -e up ]; do sleep 0.01; done; hang");
    sandbox.start_until_hung("", &script).interrupt().assert_result("first\n");
    assert_eq!(sandbox.read("pids").lines().count(), 4);
}

#[test]
fn a_grandchild_that_holds_stdout_open_does_not_hold_up_the_contract() {
    Sandbox::new().run_script(ONCE, "sleep 100 & echo $! >> pids; echo 7").assert_result("7\n");
}

#[test]
fn a_flood_of_binary_output_arrives_intact_in_flat_memory() {
    let sandbox = Sandbox::new();
    let flood = r"head -c 50000000 /dev/zero | tr '\0' '\377'";
    let script = format!("[ $n = 2 ] && hang; echo score 4; {flood} >&2 & {flood}; wait");
    let running = sandbox.start_until_hung(r"--minimize score.(\d)", &script);
    if cfg!(target_os = "linux") {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", running.pid().as_raw_pid()))
                .unwrap();
        let peak = status.split("VmHWM:").nth(1).unwrap().split_whitespace().next().unwrap();
        assert!(peak.parse::<u32>().unwrap() < 30_000, "{peak} kB");
    }
    assert_eq!(running.interrupt().code, Some(0));
    let result = std::fs::read(sandbox.path("stdout")).unwrap();
    assert!(result == [&b"score 4\n"[..], &vec![0xff; 50_000_000]].concat());
}

#[test]
fn after_sigkill_the_output_is_whole_and_the_solver_dies_too() {
    let sandbox = Sandbox::new();
    let running = sandbox.start_until_hung("--output best", &format!("{FIRST} echo half; hang"));
    sandbox.wait_for("best");
    running.signal(Signal::KILL);
    running.finish();
    eventually("the clean-up", || sandbox.is_clean());
    assert_eq!(sandbox.read("best"), "first\n");
}

#[test]
fn only_the_best_result_keeps_its_file() {
    let sandbox = Sandbox::new();
    let script = "[ $n = 9 ] && hang; echo $((n % 4)); echo kept > {out}; echo kept > {out}.log";
    let running = sandbox.start_until_hung(r"--maximize (\d)", script);
    let mut find = std::process::Command::new("find");
    find.arg(sandbox.path("tmp")).args(["-type", "f", "-size", "+0", "!", "-name", "best"]);
    eventually("one file", || {
        find.output().unwrap().stdout.split_inclusive(|b| *b == b'\n').count() == 1
    });
    running.interrupt().assert_result("kept\n");
}

#[test]
fn other_exit_codes_can_mean_success() {
    Sandbox::new()
        .run_script("--max-budget 10ms --ok-exit 0,1", "echo 7; exit 1")
        .assert_result("7\n");
}

#[test]
fn contracts_with_no_score_or_no_file_fail_and_the_run_goes_on() {
    let sandbox = Sandbox::new();
    let script = "case $n in 1) echo no solution;; 2) echo cost 9;; *) echo cost 7 optimal; echo x > {out.sol};; esac";
    sandbox.run_script(r"--minimize cost.(\d) --done-if optimal", script).assert_result("x\n");
    assert_eq!(sandbox.contracts("status"), ["failed", "failed", "completed"]);
    assert_eq!(sandbox.report()["stop_reason"], "done");
}

#[test]
fn a_program_that_cannot_start_fails_once_as_in_a_shell() {
    let sandbox = Sandbox::new();
    sandbox.run("run -- no-such-solver {secs}").assert_error(127, &["no-such-solver", "not found"]);
    sandbox.write("solver", "#!/no/such/interpreter\n");
    sandbox.run("run -- ./solver {secs}").assert_error(126, &["chmod"]);
    std::fs::set_permissions(sandbox.path("solver"), PermissionsExt::from_mode(0o755)).unwrap();
    sandbox.run("run --report report.json -- ./solver {secs}").assert_error(127, &["#!"]);
    assert_eq!(sandbox.contracts("status"), ["failed"]);
}

#[test]
fn when_every_contract_fails_the_last_ones_stderr_is_shown() {
    let script = r"seq 9999 >&2; printf 'licence \033[2Jexpired %s\n' $n >&2; exit 3";
    let finished = Sandbox::new().run_script("--max-budget 40ms --replan false", script);
    finished.assert_error(1, &["every contract failed", "exit code 3", "licence expired 3"]);
    assert!(finished.stderr.len() < 2000);
}

#[test]
fn an_overdue_contract_is_warned_of_or_killed() {
    let sandbox = Sandbox::new();
    let running = sandbox.start_until_hung("", "hang");
    eventually("the warning", || sandbox.read("stderr").contains("--kill-after"));
    running.interrupt();
    sandbox
        .run_script("--kill-after 20ms --max-budget 10ms", "hang")
        .assert_error(1, &["past its budget"]);
}

#[test]
fn a_closed_stdout_ends_us_quietly_and_the_files_are_still_written() {
    let sandbox = Sandbox::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    // More than a pipe holds, in case a process that another test is starting has the reader.
    let finished = sandbox
        .finish(sandbox.script("--max-budget 10ms --output best", "seq 99999").stdout(writer));
    finished.assert_result("");
    assert!(!finished.stderr.contains("error"), "{finished:?}");
    assert_eq!(sandbox.read("best").lines().count(), 99999);
}

#[test]
fn a_result_that_reaches_nobody_is_an_error() {
    let sandbox = Sandbox::new();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    // A process that another test is starting can hold the reader for a moment.
    eventually("the pipe has no reader", || std::io::Write::write(&mut &writer, b"x").is_err());
    let finished = sandbox.finish(sandbox.script("--max-budget 10ms", "echo a").stdout(writer));
    finished.assert_error(125, &["cannot write to stdout"]);
}

#[test]
fn a_full_disk_is_a_clear_error_and_the_earlier_output_survives() {
    let sandbox = Sandbox::new();
    let solver = "if [ -e once ]; then head -c 99999 /dev/zero; else touch once; echo good; fi";
    let limited =
        format!("ulimit -f 8; exec '{BINARY}' run --output best -- sh -c '{solver}' {{secs}}");
    let finished = sandbox.finish(sandbox.program("sh").args(["-c", &limited]));
    assert_eq!(
        (finished.code, &*finished.stdout, &*sandbox.read("best")),
        (Some(125), "good\n", "good\n")
    );
    assert_mentions(finished.stderr, &["File too large"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_solver_that_has_left_its_group_ends_when_we_are_killed() {
    let stray = "sh -c 'sleep 100 & echo $! $$ | xargs -n 1 >> pids; : > ready; wait'";
    for wrapper in ["timeout 100", "setsid", "setsid timeout 100 env -i PATH=$PATH"] {
        let sandbox = Sandbox::new();
        let running = sandbox.start_until_hung("", &format!("{wrapper} {stray}; :"));
        running.signal(Signal::KILL);
        running.finish();
        eventually(wrapper, || sandbox.is_clean());
    }
}
