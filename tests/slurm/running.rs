//! What a job gives a run, and what a step gives a solver.

use std::collections::BTreeSet;

use crate::common::assert_mentions;
use crate::job::{Job, TWO_NODES, cluster};
use crate::sandbox::Sandbox;

#[test]
fn each_task_is_a_lane_with_its_cpus_even_if_memory_is_asked_for_by_the_node() {
    let options = "--nodes=2 --ntasks-per-node=2 --cpus-per-task=2 --mem=100";
    let job = Job::submit(options, "run", "echo $SLURM_CPUS_ON_NODE >> cpus; hang");
    let (mut nodes, steps): (Vec<_>, BTreeSet<_>) = job.wait_until_hung(4).into_iter().unzip();
    nodes.sort();
    assert_eq!((nodes.join(" "), steps.len()), ("n1 n1 n2 n2".into(), 4));
    assert_eq!(job.sandbox.read("cpus"), "2\n".repeat(4));
}

#[test]
fn the_deadline_is_the_end_of_the_job_less_a_margin() {
    let job = Job::run("--time=10", "--schedule once --done-if .", "echo $1");
    let budget: f64 = job.finish().stdout.trim().parse().unwrap();
    assert!((500.0..=570.0).contains(&budget), "{budget}");

    let job = Job::run("--time=1", "--grace 1m", "");
    job.finish().assert_error(2, &["the Slurm job has", "left", "--grace"]);
}

#[test]
fn results_input_and_state_pass_between_the_nodes() {
    // A step that keeps one node's task busy sends the run's steps to the other.
    let script = r#"head -c 300000 /dev/urandom > input
        for nodes in "n1 n2" "n2 n1"; do
            srun --nodes=1 --ntasks=1 --nodelist=${nodes% *} sh -c 'touch busy; sleep 300' & busy=$!
            until rm busy 2>/dev/null; do sleep 0.1; done
            (run --stdin input --resumable --checkpoint saved --done-if 'n2 n1') & echo $! > pid
            wait $!; code=$?; kill $busy
        done
        (exit $code); finish"#;
    let solver = r#"
        cmp - input && cat "$ANYWHEN_STATE/nodes" | cmp - "$ANYWHEN_BEST" || exit
        if [ "$(cat "$ANYWHEN_BEST")" = "$SLURMD_NODENAME " ]; then kill $(cat pid); hang; fi
        printf '%s ' $SLURMD_NODENAME >> "$ANYWHEN_STATE/nodes"; cat "$ANYWHEN_STATE/nodes""#;
    Job::submit(TWO_NODES, script, solver).finish().assert_result("n2 n1 ");
}

#[test]
fn offers_arrive_from_a_program_that_buffers_and_from_files() {
    for (flags, solver) in [
        ("--offer-on cost", "{ echo cost 9; echo cost 7; hang; } | grep cost"),
        ("--offer-files --score-from out", r#"echo cost 7 > "$ANYWHEN_OUT.1"; hang"#),
    ] {
        let flags = format!(r"--schedule once --minimize 'cost (\d+)' --output best {flags}");
        let job = Job::submit("--ntasks=1", &format!("run {flags}"), solver);
        crate::common::eventually("the offer arrives", || job.sandbox.read("best") == "cost 7\n");
    }
}

#[test]
fn what_a_solver_leaves_running_ends_with_its_step() {
    let job = Job::run("--ntasks=1", "--done-if .", "sleep 300 & echo $! > pids; echo found");
    job.finish().assert_result("found\n");
}

#[test]
fn a_solver_that_fails_is_quoted() {
    let job = Job::run(TWO_NODES, "--retry-for 100ms", "echo no licence >&2; exit 3");
    job.finish().assert_error(1, &["exit code 3", "no licence"]);
}

#[test]
fn a_folder_that_is_not_shared_is_refused() {
    let flags = format!("--shared-dir {}/unshared", cluster().display());
    let job = Job::run(TWO_NODES, &flags, "touch ran");
    job.finish().assert_error(2, &["unshared is not shared", "n2", "--shared-dir"]);
    assert!(!job.sandbox.path("ran").exists());
    assert_eq!(cluster().join("unshared").read_dir().unwrap().count(), 0);
}

#[test]
fn more_lanes_than_tasks_and_a_copy_on_each_task_are_refused() {
    Job::run(TWO_NODES, "--lanes 3", "").finish().assert_error(2, &["room for 2", "--ntasks"]);
    let job = Job::submit(TWO_NODES, "srun anywhen run --slurm -- true 2>stderr; finish", "");
    job.finish().assert_error(2, &["2 copies", "leave `srun` out"]);
}

#[test]
fn at_the_limit_on_steps_the_run_ends_with_its_result() {
    let use_up = "limit=$(scontrol show config | awk '/^MaxStepCount/ { print $3 }')
        for _ in $(seq 4 $limit); do srun true; done";
    let job =
        Job::submit("--ntasks=1", &format!("{use_up}\n(run); finish"), "sleep $1; echo found");
    let finished = job.finish();
    finished.assert_result("found\n");
    assert_mentions(finished.stderr, &["MaxStepCount"]);
}

#[test]
fn the_shipped_script_runs_a_solver() {
    let sandbox = Sandbox::new();
    sandbox.write("solver", "echo solved on $SLURMD_NODENAME");
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/config/anywhen.sbatch");
    std::fs::copy(script, sandbox.path("job")).unwrap();
    let job = Job::submit_in(sandbox, "job --output best --done-if solved -- sh solver {secs}");
    job.wait_for_end();
    assert_mentions(job.sandbox.read("best"), &["solved on n"]);
    assert!(job.sandbox.path(&format!("checkpoint-{}/checkpoint.json", job.id)).exists());
}

#[test]
fn mip_runs_a_solver_for_each_task() {
    let script = "printf 'max\\n 3 x\\nst\\n 2 x <= 7\\ngen\\n x\\nend' > model.lp
        anywhen run --slurm --recipe mip --input model.lp >stdout 2>stderr; finish";
    let finished = Job::submit("--nodes=2 --ntasks=3", script, "").finish();
    finished.assert_result("=obj= 9\nx 3\n");
    assert_mentions(finished.stderr, &["mip runs highs, scip, cp-sat\n"]);
}

#[test]
fn the_latest_result_reaches_a_step_on_the_other_node() {
    let flags = r"--schedule once --share-best --offer-on cost --minimize 'cost (\d+)' --done-if 1";
    let solver = r#"[ $SLURMD_NODENAME = n2 ] || { echo cost 9; hang; }
        until grep -q 9 "$ANYWHEN_LATEST"; do sleep 0.1; done; echo cost 1"#;
    Job::run(TWO_NODES, flags, solver).finish().assert_result("cost 1\n");
}
