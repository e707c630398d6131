//! What the binary adds to the solver that it wraps.

mod common;
#[cfg(unix)]
#[path = "../tests/common/signals.rs"]
mod signals;

#[cfg(unix)]
fn main() {
    common::comparisons("Programs");
    unix::signal_to_result();
    unix::answer_by();
    unix::cost_of_a_contract();
    unix::cost_of_offers();
    unix::memory_under_a_flood();
}

#[cfg(not(unix))]
fn main() {}

#[cfg(unix)]
mod unix {
    use std::io::Read;
    use std::process::{Child, Command, Stdio};
    use std::time::{Duration, Instant};

    use rustix::process::{Pid, Signal, kill_process};

    use super::common::{compare, median, ms, percentile, race, status};

    /// Every line is a result, and better than the last.
    const EVERY_LINE: &str = "--schedule once --offer-on $ --maximize ([0-9]+)";

    fn anywhen(flags: &str, solver: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_anywhen"));
        command.args(["run", "-q"]).args(flags.split_whitespace()).arg("--").args(solver);
        command
    }

    fn interrupt(child: &Child) {
        kill_process(Pid::from_child(child), Signal::INT).unwrap();
    }

    fn first_byte_after_sigint(command: &mut Command) -> Duration {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        std::thread::sleep(ms(150));
        let sent = Instant::now();
        interrupt(&child);
        child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
        let latency = sent.elapsed();
        child.wait_with_output().unwrap();
        latency
    }

    pub fn signal_to_result() {
        super::signals::pass_on_default_signals();
        let mut shell = Command::new("sh");
        shell.args(["-c", "trap 'echo 1; kill $!; exit' INT; sleep 9 & wait"]);
        for (name, behaviour) in [
            ("sleeps", "sleep 9"),
            ("ignores signals", "trap '' INT TERM; sleep 9"),
            ("floods stdout", "yes"),
            ("floods offers", "seq 999999999999"),
            ("runs 16 busy processes", "for _ in $(seq 16); do while :; do :; done & done; wait"),
        ] {
            let script = format!("[ $ANYWHEN_BUDGET_MS = 10 ] && {{ echo 1; exit; }}; {behaviour}");
            let flags = if name == "floods offers" { EVERY_LINE } else { "" };
            let mut ours = anywhen(flags, &["sh", "-c", &script]);
            let [ours, floor] = race(
                15,
                [&mut || first_byte_after_sigint(&mut ours), &mut || {
                    first_byte_after_sigint(&mut shell)
                }],
            );
            compare(
                &format!("SIGINT to first byte, solver {name}"),
                ours,
                "an idle shell's trap",
                floor,
            );
        }
    }

    /// From just before the binary starts, with a solver that has one result and ignores every signal.
    pub fn answer_by() {
        let deaf = "trap '' INT TERM HUP QUIT USR1 USR2; echo 1; while :; do :; done";
        let mut ours =
            anywhen(&format!("{EVERY_LINE} --grace 10s --answer-by 1s"), &["sh", "-c", deaf]);
        let mut floor = Command::new("timeout");
        floor.args(["--foreground", "--signal", "KILL", "1", "sh", "-c", deaf]);
        let time = |command: &mut Command| {
            let start = Instant::now();
            assert_eq!(command.output().unwrap().stdout, b"1\n");
            start.elapsed()
        };
        let (ours, floor): (Vec<_>, Vec<_>) =
            (0..15).map(|_| (time(&mut ours), time(&mut floor))).unzip();
        for (name, share) in [("median", 0.5), ("worst of 15", 1.0)] {
            let [ours, floor] =
                [&ours, &floor].map(|all| 1e3 * percentile(all.clone(), share).as_secs_f64());
            println!(
                "| start to exit under --answer-by 1s, {name} | {ours:.1}ms \
                 | timeout --signal KILL: {floor:.1}ms | {:.3} |",
                ours / floor
            );
        }
    }

    pub fn cost_of_a_contract() {
        let report = tempfile::NamedTempFile::new().unwrap();
        let mut ours = || {
            let flags = format!(r"--minimize (\d) --report {}", report.path().display());
            anywhen(&flags, &["/bin/echo", "{secs}"]).output().unwrap();
            let report: anywhen::Report =
                serde_json::from_slice(&std::fs::read(report.path()).unwrap()).unwrap();
            median(report.contracts.windows(2).map(|pair| pair[1].start - pair[0].start).collect())
        };
        let spawn = |_| {
            let start = Instant::now();
            Command::new("/bin/echo").arg("1").output().unwrap();
            start.elapsed()
        };
        let [ours, bare] = race(30, [&mut ours, &mut || median((0..27).map(spawn).collect())]);
        compare("one contract of echo, scored", ours, "a bare spawn", bare);
    }

    pub fn cost_of_offers() {
        let time = |command: &mut Command| {
            let start = Instant::now();
            assert_eq!(command.output().unwrap().stdout, b"1000000\n");
            start.elapsed()
        };
        let mut ours = anywhen(EVERY_LINE, &["seq", "1000000"]);
        let mut awk = Command::new("sh");
        let keep_best = "$1 > best { best = $1 } END { print best }";
        awk.args(["-c", &format!("stdbuf -oL seq 1000000 | awk '{keep_best}'")]);
        let [ours, awk] = race(3, [&mut || time(&mut ours), &mut || time(&mut awk)]);
        compare("the best of a million offers", ours, "line-buffered into awk", awk);
    }

    pub fn memory_under_a_flood() {
        let peak = |bytes: &str| {
            let script = format!("echo cost 1; yes | head -c {bytes}");
            let mut command =
                anywhen(r"--minimize cost.(\d) --max-budget 10ms", &["sh", "-c", &script]);
            let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
            let mut stdout = child.stdout.take().unwrap();
            // It is still alive, and has done nearly all its work, while a little is left unread.
            let most = bytes.parse::<u64>().unwrap() - 500_000;
            assert_eq!(
                std::io::copy(&mut stdout.by_ref().take(most), &mut std::io::sink()).unwrap(),
                most
            );
            let peak = status(&child.id().to_string(), "VmHWM");
            std::io::copy(&mut stdout, &mut std::io::sink()).unwrap();
            child.wait().unwrap();
            peak as f64 / 1024.0
        };
        println!(
            "\nPeak memory for 500 MB of stdout: {:.1} MB; for 1 MB: {:.1} MB",
            peak("500000000"),
            peak("1000000")
        );
    }
}
