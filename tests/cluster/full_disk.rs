//! A checkpoint that cannot be saved costs neither the result nor the earlier checkpoint.
#![cfg(target_os = "linux")]

use crate::common::assert_mentions;
use crate::sandbox::{BINARY, Sandbox};

const FLAGS: &str = r"--maximize (\d+)";

#[test]
fn saving_goes_on_once_there_is_room_again() {
    // The head is written last, so all else has been written when this fails.
    let script = "case $(cat mode)$n in
            fill2) ln -s /dev/full saved/checkpoint.json.new ;;
            free2) rm saved/checkpoint.json.new ;;
        esac
        echo $(($(cat base) + n))";
    let sandbox = Sandbox::new();
    sandbox.shell("echo fill > mode; echo 10 > base");
    let finished = sandbox.stop_after(3, FLAGS, script);
    assert_eq!((finished.code, &*finished.stdout), (Some(125), "13\n"));
    assert_mentions(finished.stderr, &["cannot save the checkpoint", "No space left"]);

    sandbox.shell("echo free > mode; echo 0 > base");
    sandbox.kill_after(2, FLAGS, script);
    sandbox.stop_after(0, FLAGS, script).assert_result("11\n");
    assert_mentions(format!("{:?}", sandbox.contracts("score")), &["11.0", "1.0", "2.0"]);
    assert_eq!(sandbox.path("saved/data").read_dir().unwrap().count(), 2, "with the log");
}

#[test]
#[ignore = "needs to mount a small file system, in a namespace of its own"]
fn a_disk_that_fills_at_any_point_keeps_a_whole_checkpoint() {
    let sandbox = Sandbox::new();
    // Each result and state takes two pages more than the last, and the fifth ends the run.
    sandbox.write(
        "solver",
        r#"[ ! -e check ] || { cat "$ANYWHEN_STATE/n" > state || :; exec sleep 100; }
        n=$(($(cat "$ANYWHEN_STATE/n" || echo 0) + 1)); echo $n > "$ANYWHEN_STATE/n"
        head -c $((n * 8192)) /dev/zero | tee "$ANYWHEN_STATE/padding"; echo; echo n=$n"#,
    );
    let script = r#"
        run() { "$0" run --checkpoint disk --resumable --maximize 'n=(\d)' --done-if n=5 "$@" -- sh solver > result; }
        for pages in $(seq 4 3 49); do
            mount -t tmpfs -o size=$((pages * 4))k none disk
            rm -f check state; run; first="$? $(tail -n 1 result)"
            mount -o remount,size=1m disk
            touch check; run --interrupt-after 300ms; echo "$first, then $? $(tail -n 1 result)"
            umount disk
        done"#;
    sandbox.shell("mkdir disk");
    let mut command = sandbox.program("unshare");
    command.args(["--map-root-user", "--mount", "sh", "-c", script, BINARY]);
    let finished = sandbox.finish(&mut command);
    let mut outcomes: Vec<_> = finished.stdout.lines().collect();
    outcomes.dedup();
    let expected = [
        "125 n=5, then 124 ",
        "125 n=5, then 0 n=1",
        "125 n=5, then 0 n=2",
        "125 n=5, then 0 n=3",
        "125 n=5, then 0 n=4",
        "0 n=5, then 0 n=5",
    ];
    assert_eq!(outcomes, expected, "{}", finished.stderr);
}
