//! Output files: links, owners, descriptors, FIFOs and folders.
#![cfg(all(target_os = "linux", feature = "cli"))]

mod common;
#[allow(dead_code, reason = "shared with the tests of the binary")]
#[path = "cli/sandbox.rs"]
mod sandbox;

use std::fs::{self, File, Permissions};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::path::Path;

use anywhen::config::history;
use anywhen::config::output::OutputFile;
use common::{assert_mentions, ms};
use rustix::fs::{CWD, Mode, XattrFlags};
use sandbox::{BINARY, Finished, Sandbox};

const NOBODY: u32 = 65534;
const SAVED: &str = "1.500000000s\n";
/// A run of one contract, whose result is `answer`.
const RUN: &str = "run --done-if answer";

fn save(path: impl AsRef<Path>) -> Result<(), anywhen::Error> {
    history::save(path, [ms(1500)])
}

/// Runs a line of shell, in which `$0` is the binary.
fn shell(sandbox: &Sandbox, line: &str) -> Finished {
    sandbox.finish(sandbox.program("sh").args(["-c", line, BINARY]))
}

fn fifo(sandbox: &Sandbox) -> std::path::PathBuf {
    rustix::fs::mkfifoat(CWD, sandbox.path("fifo"), Mode::RUSR | Mode::WUSR).unwrap();
    sandbox.path("fifo")
}

#[test]
fn links_are_followed_and_stay() {
    let sandbox = Sandbox::new();
    for parent in [&sandbox.path(""), Path::new("/dev/shm")] {
        let folder = tempfile::tempdir_in(parent).unwrap();
        let path = |name| folder.path().join(name);
        fs::create_dir(path("deep")).unwrap();
        symlink("deep/second", path("first")).unwrap();
        symlink("../target", path("deep/second")).unwrap();
        // At first the link dangles.
        save(path("first")).unwrap();
        assert_eq!(fs::read_to_string(path("target")).unwrap(), SAVED);
        let run = format!("{RUN} --output {} -- echo answer {{secs}}", path("first").display());
        let result = sandbox.run(&run).stdout;
        assert_mentions(&result, &["answer"]);
        assert_eq!(fs::read_to_string(path("target")).unwrap(), result);
        assert!(path("first").is_symlink() && path("deep/second").is_symlink());
        assert_eq!(folder.path().read_dir().unwrap().count(), 3);

        symlink("loop", path("loop")).unwrap();
        assert_mentions(save(path("loop")).unwrap_err(), &["loop", "symbolic links"]);
    }
}

#[test]
fn a_file_keeps_its_mode_owner_and_attributes() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("private");
    sandbox.write("private", "old");
    fs::set_permissions(&path, Permissions::from_mode(0o640)).unwrap();
    if rustix::process::geteuid().is_root() {
        chown(&path, Some(NOBODY), Some(NOBODY)).unwrap();
    }
    // Not every file system has attributes.
    let _ = rustix::fs::setxattr(&path, "user.note", b"kept", XattrFlags::empty());
    let identity = || {
        let (file, mut note) = (path.metadata().unwrap(), [0; 4]);
        let _ = rustix::fs::getxattr(&path, "user.note", &mut note);
        (file.mode(), file.uid(), file.gid(), note)
    };
    let (before, old) = (identity(), File::open(&path).unwrap());
    save(&path).unwrap();
    assert_eq!((identity(), &*sandbox.read("private")), (before, SAVED));
    assert_eq!(io::read_to_string(old).unwrap(), "old", "a reader never sees half a file");
}

#[test]
fn a_file_that_may_be_written_but_not_replaced_is_written_in_place() {
    let sandbox = Sandbox::new();
    let set_mode = |name, mode| {
        fs::set_permissions(sandbox.path(name), Permissions::from_mode(mode)).unwrap();
    };
    // Root may replace anything, so it runs as nobody, who needs a binary within reach.
    assert_eq!(shell(&sandbox, "cp $0 anywhen; mkdir open closed").code, Some(0));
    let plan = |name: &str| {
        let mut command = sandbox.program("./anywhen");
        if rustix::process::geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        sandbox.finish(command.args(["plan", "--csv", name]))
    };
    for (name, mode) in [("open/file", 0o666), ("closed/file", 0o666), ("open/protected", 0o444)] {
        sandbox.write(name, "old\n".repeat(9999));
        set_mode(name, mode);
    }
    for (name, mode) in [("", 0o755), ("tmp", 0o777), ("open", 0o777), ("closed", 0o555)] {
        set_mode(name, mode);
    }
    for name in ["open/file", "closed/file"] {
        assert_eq!(plan(name).code, Some(0));
        assert!(sandbox.read(name).contains("budget_s") && !sandbox.read(name).contains("old"));
        assert_eq!(
            sandbox.path(name).metadata().unwrap().uid(),
            rustix::process::geteuid().as_raw()
        );
    }
    plan("open/protected").assert_error(2, &["--csv", "Permission denied"]);
    set_mode("closed", 0o755);
}

#[test]
fn content_that_cannot_be_read_spoils_nothing() {
    let sandbox = Sandbox::new();
    let path = sandbox.path("tmp/best");
    fs::write(&path, "old").unwrap();
    let unreadable = b"half".chain(File::open(sandbox.path("")).unwrap());
    OutputFile::open(&path).unwrap().write(unreadable).unwrap_err();
    assert_eq!(sandbox.read("tmp/best"), "old");
    assert_eq!(sandbox.path("tmp").read_dir().unwrap().count(), 1);
}

#[test]
fn a_descriptor_is_written_to_and_nothing_is_lost() {
    let sandbox = Sandbox::new();
    symlink("/dev/stdout", sandbox.path("link")).unwrap();
    for (path, number) in [
        ("/proc/self/fd/1", 1),
        ("/dev/stdout", 1),
        ("link", 1),
        ("/dev/stderr", 2),
        ("/dev/fd/7", 7),
    ] {
        for redirect in [">", ">>"] {
            let run = format!("$0 {RUN} --report {path} -- echo answer {{secs}}");
            let line = format!(
                "rm -f log; {{ echo before >&{number}; {run}; echo after >&{number}; }} \
                 {number}{redirect} log"
            );
            assert_eq!(shell(&sandbox, &line).code, Some(0));
            let log = sandbox.read("log");
            assert!(log.starts_with("before\n") && log.ends_with("\nafter\n"), "{line}: {log}");
            assert_eq!(log.contains("answer 0"), number == 1, "{line}: {log}");
            let report = &log[log.find("{\n").unwrap()..=log.rfind('}').unwrap()];
            assert_eq!(report.parse::<serde_json::Value>().unwrap()["stop_reason"], "done");
        }
    }
}

#[test]
fn a_path_that_would_lose_something_is_refused_before_the_work() {
    let sandbox = Sandbox::new();
    symlink("new", sandbox.path("link")).unwrap();
    for (flags, parts) in [
        ("--report log >> log", &["--report", "use /dev/stdout"][..]),
        ("--report /dev/stdin < log", &["only for reading"]),
        ("--report /dev/fd/99", &["not open"]),
        ("--report new --output link", &["both name"]),
    ] {
        sandbox.write("log", "kept");
        shell(&sandbox, &format!("$0 {RUN} {flags} -- echo answer {{secs}}"))
            .assert_error(2, parts);
        assert_eq!(sandbox.read("log"), "kept");
    }
}

#[test]
fn a_fifo_gets_everything_however_late_its_reader() {
    let sandbox = Sandbox::new();
    let (path, content) = (fifo(&sandbox), vec![7; 1 << 20]);
    let file = OutputFile::open(&path).unwrap().waiting_while(|| true);
    std::thread::scope(|scope| {
        scope.spawn(|| file.write(&content[..]).unwrap());
        std::thread::sleep(ms(50));
        assert!(fs::read(&path).unwrap() == content);
    });
}

#[test]
fn a_fifo_with_no_reader_or_a_stalled_one_does_not_hang() {
    let sandbox = Sandbox::new();
    let path = fifo(&sandbox);
    assert_mentions(save(&path).unwrap_err(), &["fifo", "nothing is reading it"]);
    let _stalled = File::options().read(true).write(true).open(&path).unwrap();
    let error = OutputFile::open(&path).unwrap().write(io::repeat(7)).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::TimedOut);
}

#[test]
fn a_folder_replaces_an_earlier_result_but_no_other_folder() {
    let sandbox = Sandbox::new();
    let make =
        "mkdir -p one/deep two; echo 1 > one/deep/model; ln -s deep one/link; echo 2 > two/x";
    assert_eq!(shell(&sandbox, make).code, Some(0));
    let file = OutputFile::open(&sandbox.path("best")).unwrap();
    file.write_folder(&sandbox.path("one")).unwrap();
    assert_eq!(sandbox.read("best/link/model"), "1\n");
    file.write_folder(&sandbox.path("two")).unwrap();
    assert_eq!((&*sandbox.read("best/x"), sandbox.path("best/deep").exists()), ("2\n", false));
    file.write(&b"3"[..]).unwrap();
    assert_eq!(sandbox.read("best"), "3");

    fs::remove_file(sandbox.path("best")).unwrap();
    fs::rename(sandbox.path("two"), sandbox.path("best")).unwrap();
    file.write(&b"4"[..]).unwrap_err();
    file.write_folder(&sandbox.path("one")).unwrap_err();
    OutputFile::open(&sandbox.path("best")).unwrap_err();
    assert_eq!(sandbox.read("best/x"), "2\n");
}

#[test]
fn the_next_run_removes_the_drafts_of_a_killed_one_and_no_others() {
    let sandbox = Sandbox::new();
    sandbox.write("a", "answer");
    for (flags, folder) in [("--output-dir out", "out"), ("--output beside/best", "beside")] {
        let path = |name: &str| sandbox.path(folder).join(name);
        fs::create_dir_all(path(".anywhen-Folder/new")).unwrap();
        fs::create_dir_all(path(".anywhen-Backup/old")).unwrap();
        for name in [".anywhen-Ab12Cd", ".anywhen-InUse1", ".anywhen-my-notes"] {
            fs::write(path(name), "half").unwrap();
        }
        let in_use = File::open(path(".anywhen-InUse1")).unwrap();
        in_use.lock().unwrap();
        assert_eq!(sandbox.run(&format!("{RUN} --input a {flags} -- cat {{input}}")).code, Some(0));
        let left = ["Folder", "Ab12Cd", "Backup", "InUse1", "my-notes"];
        assert_eq!(
            left.map(|it| path(&format!(".anywhen-{it}")).exists()),
            [false, false, true, true, true]
        );
    }
}

#[test]
fn a_draft_that_is_being_written_is_left_alone() {
    /// Content that another run interrupts, before its first byte.
    struct Interrupted<'a>(&'a Sandbox);

    impl Read for Interrupted<'_> {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            assert_eq!(self.0.run(&format!("{RUN} --output other -- echo answer")).code, Some(0));
            Ok(0)
        }
    }
    let sandbox = Sandbox::new();
    let file = OutputFile::open(&sandbox.path("mine")).unwrap();
    file.write(Interrupted(&sandbox).chain(&b"whole"[..])).unwrap();
    assert_eq!(sandbox.read("mine"), "whole");
}
