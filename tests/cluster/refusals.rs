//! Checkpoints that must not be used, and must not be touched.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use crate::sandbox::Sandbox;

const FLAGS: &str = r"--resumable --minimize (\d+)";
const SCRIPT: &str = r#"echo 5 | tee "$ANYWHEN_STATE/n""#;

/// Every path with its time and content.
fn snapshot(path: &Path) -> Vec<(PathBuf, SystemTime, Vec<u8>)> {
    let modified = path.metadata().unwrap().modified().unwrap();
    let mut all = vec![(path.to_owned(), modified, fs::read(path).unwrap_or_default())];
    all.extend(path.read_dir().into_iter().flatten().flat_map(|it| snapshot(&it.unwrap().path())));
    all.sort();
    all
}

impl Sandbox {
    /// `args` come after `--checkpoint saved`.
    #[track_caller]
    fn assert_refuses(&self, args: &str, parts: &[&str]) {
        self.assert_untouched(parts, || self.run(&format!("run --checkpoint saved {args}")));
    }

    #[track_caller]
    fn assert_untouched(&self, parts: &[&str], run: impl FnOnce() -> crate::Finished) {
        let before = snapshot(&self.path("saved"));
        run().assert_error(2, &[&["cannot use --checkpoint saved"], parts].concat());
        assert_eq!(snapshot(&self.path("saved")), before);
    }

    #[track_caller]
    fn assert_saves(&self, args: &str) {
        let finished = self.run(&format!("run --checkpoint saved {args}"));
        assert_eq!(finished.code, Some(0), "{finished:?}");
    }
}

#[test]
fn another_command_is_refused_but_another_schedule_is_not() {
    let sandbox = Sandbox::new();
    let levels = r"--minimize (\d+) --maximize (\d)";
    sandbox.assert_saves(&format!("{levels} --done-if . -- echo {{ms}}"));
    for (args, why) in [
        (
            format!("{levels} --done-if . -- echo 1 {{ms}}"),
            "`argv` is `echo {ms}`, and this run's is `echo 1 {ms}`",
        ),
        (format!("{levels} -- echo {{ms}}"), "`done_if` is `.`, and this run's is not given"),
        (format!("{levels} --done-if . --seed 1 -- echo {{ms}}"), "`seed` is not given"),
        (r"--maximize (\d) --minimize (\d+) --done-if . -- echo {ms}".into(), "`score`"),
    ] {
        sandbox.assert_refuses(&args, &["another command", why]);
    }
    sandbox.assert_saves(&format!("--lanes 2 --deadline 1h {levels} --done-if . -- echo {{ms}}"));
}

#[test]
fn another_input_is_refused_however_it_reaches_the_solver() {
    for (args, why) in [
        ("--input model -- cat {input}", "model has changed"),
        ("--input model other --output-dir results -- cat {input}", "model has changed"),
        ("--stdin model -- cat", "--stdin has changed"),
        ("-- cat model", "model has changed"),
        ("-- dd if=model", "model has changed"),
    ] {
        let (sandbox, args) = (Sandbox::new(), format!("--done-if . {args}"));
        sandbox.shell("echo 1 > model; echo 1 > other");
        sandbox.assert_saves(&args);
        sandbox.write("model", "2\n");
        sandbox.assert_refuses(&args, &["another input", why]);
        sandbox.write("model", "1\n");
        sandbox.assert_saves(&args);
    }
}

#[test]
fn a_batch_of_other_inputs_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.shell("echo 1 | tee a b c");
    let args =
        |inputs| format!("--done-if . --output-dir results --input {inputs} -- cat {{input}}");
    sandbox.assert_saves(&args("a b"));
    sandbox.assert_refuses(&args("b a"), &["its input 0 is `a`, and this run's is `b`"]);
    sandbox.assert_refuses(&args("a b c"), &["its input 2 is not given"]);
}

#[test]
fn a_file_that_the_solver_writes_is_no_input() {
    let sandbox = Sandbox::new();
    sandbox.shell("echo old > log; echo 1 > model");
    for _ in 0..2 {
        sandbox.assert_saves("--done-if . --stdin model -- tee -a log");
        sandbox.write("log", "rotated");
    }
}

#[test]
fn damage_to_any_file_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.stop_after(2, FLAGS, SCRIPT).assert_result("5\n");
    let files = snapshot(&sandbox.path("saved")).into_iter().filter(|file| !file.2.is_empty());
    let files: Vec<_> = files.collect();
    assert_eq!(files.len(), 4, "the head, the log, the result and the state");
    for (path, _, whole) in files {
        let mut flipped = whole.clone();
        flipped[whole.len() / 2] ^= 1;
        for content in [Some(&flipped[..]), Some(&whole[..whole.len() / 2]), Some(&[]), None] {
            content.map_or_else(|| fs::remove_file(&path), |it| fs::write(&path, it)).unwrap();
            sandbox.assert_untouched(&["is damaged"], || sandbox.run_saving(FLAGS, SCRIPT));
        }
        fs::write(&path, whole).unwrap();
    }
    sandbox.stop_after(0, FLAGS, SCRIPT).assert_result("5\n");
}

#[test]
fn a_later_format_is_refused() {
    let sandbox = Sandbox::new();
    sandbox
        .shell(r#"mkdir saved; echo '{"format": 2, "log": "elsewhere"}' > saved/checkpoint.json"#);
    sandbox.assert_refuses("-- echo {ms}", &["format 2", "up to format 1"]);
}

#[test]
fn what_is_no_checkpoint_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("saved", "notes");
    sandbox.assert_refuses("-- echo {ms}", &["not a folder"]);
    sandbox.shell("rm saved; mkdir -p saved/data; echo notes > saved/data/1");
    sandbox.assert_refuses("-- echo {ms}", &["holds `data`", "new or empty"]);
}

#[test]
fn a_checkpoint_in_use_is_refused() {
    let (sandbox, second) = (Sandbox::new(), Sandbox::new());
    let running = sandbox.start_saving(1, FLAGS, SCRIPT);
    std::os::unix::fs::symlink(sandbox.path("saved"), second.path("saved")).unwrap();
    second.assert_untouched(&["in use"], || second.run_saving(FLAGS, SCRIPT));
    running.interrupt().assert_result("5\n");
}

#[test]
fn outside_a_job_slurm_says_what_to_do() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.anywhen("run --slurm --checkpoint saved -- echo {ms}");
    let finished = sandbox.finish(command.env_remove("SLURM_JOB_ID"));
    finished.assert_error(2, &["not inside", "sbatch", "salloc"]);
    assert!(!sandbox.path("saved").exists());
    sandbox.run("run --shared-dir . -- echo {ms}").assert_error(2, &["only with --slurm"]);
}
