//! History files, as people save them.

mod common;

use std::time::Duration;

use anywhen::config::history::{self, Recorder};
use anywhen::config::parse_duration;
use common::{assert_mentions, ms};
use tempfile::NamedTempFile;

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let file = NamedTempFile::new().unwrap();
    std::fs::write(file.path(), bytes).unwrap();
    file
}

fn read(text: &str, column: Option<&str>, unit: Option<&str>) -> Result<Vec<Duration>, String> {
    history::read(file(text).path(), column, unit).map_err(|error| error.to_string())
}

#[test]
fn every_spelling_gives_the_same_times() {
    let expected = [1500, 250].map(ms);
    for text in [
        "1.5s\n250ms",
        "# stops\r\n\r\n1.5 # slow\r\n  0.25  \r\n",
        "1.5e0\r2.5E-01\r",
        "1s 500ms\n250000µs\n",
        "\u{feff}latency_ms\n1500\n250\n",
        "# latency_ms\n1500\n250\n",
        "Time (ms)\n\"1,500.0\"\n250\n",
        "seconds\n1,5\n0,25\n",
        "Waits\nseconds\n1.5\n0.25\n",
        "Waits\n\np99_ms\n1500\n250\n",
        "job,wait_ms\na,\nb,1500\nc,250\n",
        "\"1,500\"\n\"0,250\"\n",
        "sep=;\nwhen;waitMs\n2026-01-01;1.500,0\n2026-01-02;250\n;\n",
        "Export;2026\n\nid;host;seconds\n1;a;1,5\n2;b;0,25\nTotal;;1,75\n",
        "timestamp\tlatency_ms\n1767225600\t1 500\n1767225601\t250\n",
        ",path,duration\n0,\"/a,b\",1.5s\n1,/c,250ms\n",
        "2026-01-01T10:00:00Z,1.5\n2026-01-01T10:00:01Z,0.25\n",
    ] {
        assert_eq!(read(text, None, None).as_deref(), Ok(&expected[..]), "{text:?}");
    }
    assert_eq!(read("size,Wait\n9,1500\n8,250\n", Some("wait"), Some("ms")).unwrap(), expected);
    assert_eq!(read("9;1,5\n8;0,25\n", Some("2"), None).unwrap(), expected);
    let utf16: Vec<u8> = "\u{feff}1.5\r\n0.25".encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert_eq!(history::read(file(utf16).path(), None, None).unwrap(), expected);
}

#[test]
fn a_bad_or_ambiguous_value_names_its_line() {
    for (text, parts) in [
        ("1\n\n# note\n-2\n", &["line 4", "`-2`", "negative"][..]),
        ("NaN\n1\n", &["line 1", "`NaN`"]),
        ("1\nsoon\n2\n", &["line 2", "`soon`"]),
        ("1\n2\nsoon\n", &["line 3", "`soon`"]),
        ("wait_ms\nsoon\n2\n", &["line 2", "`soon`"]),
        ("wait_ms\n\nabout 1 s\n2\n", &["line 3", "`about 1 s`"]),
        ("job,wait\na,soon\nb,2\n", &["line 2", "`soon`"]),
        ("１．５\n2\n", &["line 1", "`１．５`"]),
        ("#DIV/0!\n2\n", &["line 1", "`#DIV/0!`"]),
        ("hello\nworld\n", &["line 2", "`world`"]),
        ("1\n1.0e999\n", &["line 2"]),
        ("1767225600\n", &["line 1", "timestamp"]),
        ("1,5\n2,25\n", &["line 1", "decimal comma"]),
        ("seconds\n1,500\n2,250\n", &["line 2", "decimal comma"]),
        ("host,seconds\na,1,5\n", &["line 2", "decimal comma"]),
        ("size,wait\n9,1.5\n", &["line 1", "`size`, `wait`", "--column"]),
        ("wait,note\n1,\"oops\n2,fine\n", &["line 2"]),
        (&format!("wait,note\n{}1,\"oops\n2,fine\n", "1,a\n".repeat(98)), &["line 100", "quote"]),
        ("wait_min\n1\n", &["line 1", "--unit"]),
    ] {
        assert_mentions(read(text, None, None).expect_err(text), parts);
    }
    assert_mentions(read("a,b\n1,2\n", Some("c"), None).unwrap_err(), &["`c`", "`a`, `b`"]);
    assert_mentions(read("wait_ms\n1\n", None, Some("s")).unwrap_err(), &["wait_ms", "unit"]);
    assert_mentions(read("1,5\n2,5\n", Some("1"), None).unwrap_err(), &["decimal comma"]);
}

#[test]
fn concurrent_recorders_lose_nothing() {
    let file = file("wait_ms\n0");
    std::thread::scope(|scope| {
        for writer in 0..8 {
            let recorder = Recorder::open(file.path()).unwrap();
            scope.spawn(move || {
                (1..=50).for_each(|n| recorder.append(ms(50 * writer + n)).unwrap())
            });
        }
    });
    let mut times = history::read(file.path(), None, None).unwrap();
    times.sort();
    assert_eq!(times, (0..=400).map(ms).collect::<Vec<_>>());
}

#[test]
fn recording_refuses_a_file_that_it_would_spoil() {
    for bytes in [&b"host,wait\na,1.5\n"[..], b"\xff\xfe1\0\n\0"] {
        assert_mentions(Recorder::open(file(bytes).path()).unwrap_err(), &["one time a line"]);
    }
}

#[test]
fn a_duration_is_rounded_to_the_nanosecond_or_refused_with_the_cause() {
    for (text, nanos) in [
        ("0", 0),
        ("0.30000000000000004s", 300_000_000),
        (".5s", 500_000_000),
        ("0.001h", 3_600_000_000),
        ("1.6ns", 2),
        ("5e-05s", 50_000),
        (" 1m30.5 s 2μs ", 90_500_002_000),
        ("364days 0.000000001s", 31_449_600_000_000_001),
        ("31449600.000000001s", 31_449_600_000_000_001),
    ] {
        assert_eq!(parse_duration(text).unwrap(), Duration::from_nanos(nanos), "{text}");
    }
    for (text, cause) in [
        ("1 5s", "1 needs a unit"),
        ("1.5 5s", "1.5 needs a unit"),
        ("1m 30", "30 needs a unit"),
        ("-1s", "negative"),
        ("", "a number"),
        ("1.2.3s", "a number"),
        ("infs", "a number"),
        ("5 ticks", "`ticks`"),
        ("1e999s", "365days"),
        ("307445734561825860m 15s 1000ms", "365days"),
    ] {
        assert_mentions(parse_duration(text).unwrap_err(), &[text, cause]);
    }
}
