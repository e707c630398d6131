//! The invariant: whatever a user could see, on stdout, in an output or in a checkpoint, is never
//! followed by anything worse. The solvers here forget all that they found whenever they start, so
//! only anywhen can keep it.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::{MetadataExt, symlink};

use rustix::process::Signal;

use crate::common::{eventually, ms};
use crate::sandbox::Sandbox;

const RUNS: usize = 14;
/// With this link in place, every save fails as on a full disk.
const FULL: &str = "saved/checkpoint.json.new";

/// Costs fall from 2500 by `$1` every few milliseconds. `$2` hands each over.
const FALLING: &str = r#"cost=2500
while :; do cost=$((cost - $1)); eval "$2"; echo $cost >> $TICKS; sleep 0.003; done"#;
/// One cost, lower each time that it is run within one run.
const ONE: &str = r#"cost=$((2500 - $1 * $(wc -l < $TICKS))); eval "$2"; echo $cost >> $TICKS"#;

/// Each way of running has recipes, flags, and the files in which its results are seen.
fn check(seed: u64, recipes: &[(&str, &str, &str)], flags: &str, outputs: &[&str]) {
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(seed));
    sandbox.shell("touch a b c; mkdir scratch");
    let mut args = format!("run --checkpoint saved --report report.json {flags}");
    for (at, (script, hand_over, keys)) in recipes.iter().enumerate() {
        let argv = serde_json::json!(["sh", "-c", script, "sh", format!("{}", at + 1), hand_over]);
        sandbox.write(
            &format!("{at}.toml"),
            format!("[command]\nargv = {argv}\nminimize = 'cost (\\d+)'\n{keys}"),
        );
        args += &format!(" --recipe {at}.toml");
    }
    let mut seen: HashMap<&str, u32> = HashMap::new();
    let mut see = |place, text: String, run| {
        let cost = text.split_whitespace().last().map(|cost| cost.parse().expect(&text));
        let least = seen.entry(place).or_insert(u32::MAX);
        assert!(
            cost.unwrap_or(u32::MAX) <= *least,
            "run {run}, {place}: {cost:?} came after {least}"
        );
        *least = cost.unwrap_or(u32::MAX);
    };
    for run in 0..RUNS {
        let is_full = run > 0 && random.u8(0..3) == 0;
        let _ = fs::remove_file(sandbox.path(FULL));
        if is_full {
            symlink("/dev/full", sandbox.path(FULL)).unwrap();
        }
        let (mut command, log) = (sandbox.anywhen(&args), format!("{run}.ticks"));
        sandbox.write(&log, "");
        // A run that is killed as it starts a contract can leave a temporary folder.
        let running =
            sandbox.start(command.env("TMPDIR", sandbox.path("scratch")).env("TICKS", &log));
        // Long and short runs alternate, so that a later one often finds less.
        let ticks = if run % 2 == 1 { 4 * run } else { 0 } + random.usize(1..10);
        eventually("the solver gets on", || {
            outputs.iter().for_each(|output| see(output, sandbox.read(output), run));
            assert!(!sandbox.read("stderr").contains("error:"), "{}", sandbox.read("stderr"));
            sandbox.read(&log).lines().count() >= ticks
        });
        std::thread::sleep(ms(random.u64(0..20)));
        let is_killed = random.u8(0..4) > 0 && run + 1 < RUNS;
        running.signal(if is_killed { Signal::KILL } else { Signal::TERM });
        let finished = running.finish();
        if finished.stdout.starts_with("cost") || finished.stdout.starts_with("plan") {
            see(outputs[0], finished.stdout, run);
        }
        outputs.iter().for_each(|output| see(output, sandbox.read(output), run));
    }
    assert!(
        seen.values().all(|&cost| cost < 2490),
        "too little was done to show anything: {seen:?}"
    );
}

/// Budgets that grow slowly enough for hundreds of contracts.
const RESTARTING: &str = "--base 1.01 --replan false --output best";
const STREAM: (&str, &str, &str) = (FALLING, "echo cost $cost", "offer_on = 'cost'");

#[test]
fn a_stream_never_gets_worse() {
    check(1, &[STREAM], "--schedule once --output best", &["best"]);
}

#[cfg(target_os = "linux")]
#[test]
fn offered_files_never_get_worse() {
    let files = (FALLING, "echo cost $cost > {out}", "offer_files = true");
    check(2, &[files], "--schedule once --output best", &["best"]);
}

/// The score is on stdout, so nothing in the result says how good it is.
#[test]
fn files_that_show_no_score_never_get_worse() {
    let file = (ONE, "echo plan $cost > {out}; echo cost $cost", "");
    check(3, &[file], RESTARTING, &["best"]);
}

#[test]
fn folders_never_get_worse() {
    let folder = (ONE, "mkdir {out}; echo plan $cost > {out}/plan; echo cost $cost", "");
    check(4, &[folder], RESTARTING, &["best/plan"]);
}

#[test]
fn a_batch_never_gets_worse() {
    let flags = "--schedule once --lanes 3 --input a b c --output-dir out";
    check(5, &[STREAM], flags, &["out/a", "out/b", "out/c"]);
}

#[test]
fn rivals_never_get_worse() {
    check(6, &[STREAM, STREAM], "--schedule once --lanes 2 --output best", &["best"]);
}

/// A run that finds `cost`, and ends.
fn find(sandbox: &Sandbox, flags: &str, cost: u32) -> crate::Finished {
    sandbox.write("cost", format!("cost {cost}\n"));
    let flags = format!(r"{flags} --minimize cost.(\d+) --output best");
    sandbox.stop_after(1, &flags, "cat cost")
}

#[test]
fn the_better_of_the_checkpoint_and_the_start_is_kept() {
    let sandbox = Sandbox::new();
    find(&sandbox, "--start-from best", 50).assert_result("cost 50\n");
    for (start, kept) in [("cost 30\n", "cost 30\n"), ("cost 40\n", "cost 30\n")] {
        sandbox.write("best", start);
        find(&sandbox, "--start-from best", 90).assert_result(kept);
        assert_eq!(sandbox.read("best"), kept);
    }
}

#[test]
fn another_problems_result_at_the_output_is_not_taken_for_ours() {
    let sandbox = Sandbox::new();
    find(&sandbox, "", 50).assert_result("cost 50\n");
    find(&sandbox, "--checkpoint other --seed 1", 7).assert_result("cost 7\n");
    find(&sandbox, "", 90).assert_result("cost 50\n");
}

#[test]
fn an_output_that_a_released_run_left_ahead_of_its_checkpoint_is_kept() {
    let sandbox = Sandbox::new();
    sandbox.shell(concat!("cp -R '", env!("CARGO_MANIFEST_DIR"), "/tests/cluster/format-1/.' ."));
    sandbox.shell("mkdir results; echo 'a: 9' > results/a; echo 'b: 1' > results/b");
    assert_eq!(sandbox.run("run --config run.toml --interrupt-after 1ms").code, Some(0));
    assert_eq!([sandbox.read("results/a"), sandbox.read("results/b")], ["a: 9\n", "b: 2\n"]);
}

#[test]
fn a_start_with_no_score_is_replaced_only_by_what_builds_on_it() {
    let (sandbox, flags) = (Sandbox::new(), "--start-from best --output best");
    sandbox.write("best", "hours of work\n");
    sandbox.run_script(flags, "echo quick").assert_error(2, &["no score", "another --output"]);
    assert_eq!(sandbox.read("best"), "hours of work\n");
    sandbox.stop_after(1, flags, "cat {best}; echo more").assert_result("hours of work\nmore\n");
    sandbox.stop_after(0, flags, "cat {best}; echo more").assert_result("hours of work\nmore\n");

    sandbox.write("best", "other work\n");
    let refused = sandbox.run_saving(flags, "cat {best}; echo more");
    refused.assert_error(2, &["not the checkpoint's result"]);
    assert_eq!(sandbox.read("best"), "other work\n");
}

#[test]
fn outputs_that_have_not_changed_are_not_written_again() {
    let sandbox = Sandbox::new();
    sandbox.shell("echo 1 | tee a b c");
    let run = || {
        let flags = "--checkpoint saved --input a b c --output-dir out --done-if .";
        assert_eq!(sandbox.run(&format!("run {flags} -- cat {{input}}")).code, Some(0));
        let stamp = |file: fs::Metadata| (file.ino(), file.ctime(), file.ctime_nsec());
        ["out/a", "out/b", "out/c"].map(|name| stamp(sandbox.path(name).metadata().unwrap()))
    };
    let first = run();
    sandbox.write("out/b", "spoiled");
    let second = run();
    assert_eq!((first[0], first[2], &*sandbox.read("out/b")), (second[0], second[2], "1\n"));
}

#[test]
fn a_signal_while_the_checkpoint_is_read_still_gets_its_result() {
    for signal in [Signal::TERM, Signal::USR1] {
        let sandbox = Sandbox::new();
        sandbox.stop_after(1, "", "echo saved");
        // A pipe in the head's place holds the run in the middle of reading.
        let head = sandbox.read("saved/checkpoint.json");
        sandbox.shell("rm saved/checkpoint.json; mkfifo saved/checkpoint.json; echo 1 > last");
        let script = format!("{}echo saved", crate::HANG_AT_LAST);
        let running = sandbox.start(&mut sandbox.script("--checkpoint saved", &script));
        let mut pipe =
            fs::File::options().write(true).open(sandbox.path("saved/checkpoint.json")).unwrap();
        running.signal(signal);
        std::io::Write::write_all(&mut pipe, head.as_bytes()).unwrap();
        drop(pipe);
        running.finish().assert_result("saved\n");
    }
}
