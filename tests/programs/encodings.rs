//! Output as programs really write it.

use crate::ONE;
use crate::sandbox::Sandbox;

/// `text` in UTF-8 and both kinds of UTF-16, with and without a mark, with LF and with CRLF.
fn forms(text: &str) -> Vec<Vec<u8>> {
    let endings = [text.to_owned(), text.replace('\n', "\r\n")];
    let texts = endings.into_iter().flat_map(|text| [format!("\u{feff}{text}"), text]);
    let encode = |text: String| {
        let utf16 = |order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
        [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), text.into_bytes()]
    };
    texts.flat_map(encode).collect()
}

#[test]
fn a_score_is_read_in_any_encoding_and_the_result_is_unchanged() {
    let mut ways = vec![
        ("", "cat text"),
        ("--score-from stderr", "cat text; cat text >&2"),
        ("--score-from out", "cp text {out}"),
    ];
    ways.extend(cfg!(target_os = "linux").then_some(("--offer-files", "cp text {out}")));
    for form in forms("cost 120\nOPTIMAL in Zürich\n") {
        for (flags, script) in &ways {
            let sandbox = Sandbox::new();
            sandbox.write("text", &form);
            let flags = format!(r"{ONE} {flags} --minimize ^cost.(.*)$ --done-if Zürich$");
            let finished = sandbox.run_script(&flags, script);
            assert_eq!(std::fs::read(sandbox.path("stdout")).unwrap(), form, "{finished:?}");
            let report = sandbox.report();
            assert_eq!(report["best"]["score"], 120.0);
            assert_eq!(report["stop_reason"], "done");
        }
    }
}

#[test]
fn a_stream_in_any_encoding_is_cut_into_results_in_utf8() {
    for form in forms("cost 120\nEND\ncost 130\nEND\n") {
        let sandbox = Sandbox::new();
        sandbox.write("text", &form);
        let flags = format!(r"{ONE} --offer-on ^END$ --minimize ^cost.(.*)$");
        let ending = if form.contains(&b'\r') { "\r\n" } else { "\n" };
        sandbox
            .run_script(&flags, "cat text")
            .assert_result(&format!("cost 120{ending}END{ending}"));
    }
}

#[test]
fn a_number_is_read_however_it_is_spelled() {
    for (text, score) in [("1.5D+03\n", 1500.0), ("\u{2212}7\n", -7.0), ("9\r8\r", 8.0), ("5", 5.0)]
    {
        let sandbox = Sandbox::new();
        sandbox.write("text", text);
        sandbox.run_script(&format!("{ONE} --minimize ^(.+)$"), "cat text").assert_result(text);
        assert_eq!(sandbox.contracts("score"), [score]);
    }
}

#[test]
fn text_that_hides_a_score_is_explained() {
    for (text, expected) in [
        (&b"cost: 1,5\n"[..], "LC_ALL=C"),
        (b"cost: 15km\n", "keep the rest out of the group"),
        (b"cost: \x1b[32m15\x1b[0m\n", "colour codes"),
        (b"\x1b[1mcost\x1b[0m: 15\n", "colour codes"),
        (b"cost f\xFCr: 15\n", "(?-u)"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write("text", text);
        let flags = format!(r"{ONE} --minimize ^cost.*:.(\S+)");
        sandbox.run_script(&flags, "cat text").assert_error(1, &[expected]);
    }
    let sandbox = Sandbox::new();
    sandbox.write("text", b"cost f\xFCr: 15\n");
    sandbox.run_script(&format!(r"{ONE} --minimize (?-u)^cost.*:.(\S+)"), "cat text");
    assert_eq!(sandbox.contracts("score"), [15.0]);
}
