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
        "1.5000000000000002s\n.25s\n",
        "1.5 # slow, \"really\n#run 1, 2\n#3s\n0.25\n",
        "# he said,\"go\njob,wait\na,1.5\n# b,9\n#slow, as ever\n## 1,9\nc,0.25\n",
        "wait,job\n1.5,a\n#9,c\n0.25,b\n",
        "ticket,latency_ms\n#1,1500\n#bug,250\n",
        "Export\n\n# wait_ms;job\n1500;\n250;b\n",
        "# seconds\nwait\n1.5\n0.25\n",
        "#run,3\njob,wait\na,1.5\nb,0.25\n",
        "job\twait\n\t1.5 # slow\nb\t0.25\n",
        "#,latency_ms\n1,1500\n2,250\n",
        "# id, latency_ms\n1,1500\n2,250\n",
        "# Latency (ms)\n# from the log\n1500,0\n250,0\n",
        "# most near 300 ms\n1.5\n0.25\n",
        "#version,2\nid,job,wait\n1,a,1.5\n2,b,0.25\n",
        "# times in ms\nwait_min\n1.5s\n250ms\n",
        "job,wait\n5\" pipe,1.5\nTotal,1.5\n\"a \"\"b\"\"\n\nc\",0.25\nSum,1.75\nMean,0.875\n",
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
        ("size,wait\n9,1.5\n", &["line 1", "`size`, `wait`", "`column`"]),
        ("wait,note\n1,\"oops\n2,fine\n", &["line 2"]),
        (&format!("wait,note\n{}1,\"oops\n2,fine\n", "1,a\n".repeat(98)), &["line 100", "quote"]),
        ("wait_min\n1\n", &["line 1", "`unit`"]),
        ("# times are in ms\n1500\n", &["line 1", "`unit`"]),
        ("Waits (ms)\njob,wait\na,1500\n", &["line 1", "`unit`"]),
        ("1\n1 5s\n", &["line 2", "`1 5s`"]),
        ("job,wait\na,1\n#2,soon\n", &["line 3", "`soon`"]),
        ("job,wait\nsum,1\nsort,2\n", &["line 2", "`sum`", "summary"]),
        ("wait,note\n1,a\n2,\"oops\n3,b\n4,\"c\"\n", &["line 3", "quote"]),
        ("wait,note\n1,a\n2,\"oops", &["line 3", "quote"]),
        ("wait,size,note\n1,a,a\n2,b\",\"oops\n3,c,c\n", &["line 3", "quote"]),
        ("job,wait\n\"a\nb\",1\nc,soon\n", &["line 4", "`soon`"]),
    ] {
        assert_mentions(read(text, None, None).expect_err(text), parts);
    }
    assert_mentions(read("a,b\n1,2\n", Some("c"), None).unwrap_err(), &["`c`", "`a`, `b`"]);
    assert_mentions(read("wait_ms\n1\n", None, Some("s")).unwrap_err(), &["wait_ms", "unit"]);
    assert_mentions(read("1,5\n2,5\n", Some("1"), None).unwrap_err(), &["decimal comma"]);
}

#[test]
fn a_comment_mark_inside_quotes_hides_no_row() {
    let text = "note,latency_ms\n\"a\n# b\",100\nc,200\n\"d\",300";
    assert_eq!(read(text, None, None).unwrap(), [100, 200, 300].map(ms));
}

#[test]
fn a_unit_word_is_understood_or_refused() {
    let two = |name: &str, unit| read(&format!("{name}\n2\n"), None, unit);
    for (names, millis) in [
        ("duration_hrs|Time (hr)|elapsedHours|durationhours|wait [h]|hour", 7_200_000),
        ("duration_days|Time taken (days)|time taken in days", 172_800_000),
        ("wait_minutes|wait_mins|minute", 120_000),
        ("wait|times|items|params|second_try|user's wait|microservice_time|wait_30s", 2000),
        ("LATENCYMS|min_wait_ms|ms per day|latency_99_ms|millisecond|ms_last_24_hours", 2),
    ] {
        for name in names.split('|') {
            assert_eq!(two(name, None), Ok(vec![ms(millis)]), "{name}");
        }
    }
    let unclear = "wait_m|wait_d|ticks|p99ms|Dauer (Minuten)|centiseconds|Millisekunden|\
                   Waits over two days|jobs per hour|wait_ms_or_us";
    for name in unclear.split('|') {
        assert_mentions(two(name, None).expect_err(name), &["line 1", name, "`unit`"]);
        assert_eq!(two(name, Some("min")), Ok(vec![ms(120_000)]), "{name}");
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

proptest::proptest! {
    #![proptest_config(common::seeded(256))]

    #[test]
    fn a_printed_duration_reads_back(nanos: u64) {
        let time = Duration::from_nanos(nanos);
        for text in [humantime::format_duration(time).to_string(), format!("{time:?}")] {
            assert_eq!(parse_duration(&text).unwrap(), time, "{text}");
        }
    }

    #[test]
    fn no_note_hides_a_row(notes in proptest::collection::vec("[a#,;\" \n1]{0,6}", 1..6)) {
        let rows = notes.iter().zip(1..).map(|(note, n)| format!("\"{}\",{n}\n", note.replace('"', "\"\"")));
        let text = format!("note,wait_ms\n{}", rows.collect::<String>());
        let expected = (1..=notes.len() as u64).map(ms).collect();
        assert_eq!(read(&text, Some("wait_ms"), None), Ok(expected), "{text:?}");
    }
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
    for bytes in [
        &b"host,wait\na,1.5\n"[..],
        b"host,wait\n",
        b"a,1",
        b"#1.;2",
        b"\0",
        b"1\n\x1a",
        b"\xff\xfe1\0\n\0",
    ] {
        assert_mentions(Recorder::open(file(bytes).path()).unwrap_err(), &["one time a line"]);
    }
}
