//! The annealer in dwave-samplers.

use crate::Case;
use crate::common::assert_mentions;
use crate::sandbox::Finished;

/// As spins, these are least at (-1, 1, -1); as bits, at (0, 0, 1).
const TERMS: &str = "0 1 2\n1 2 3.5 # a comment\n\n2 2 -10e-1\n0 0 2\n1 1 -0.5\n";

fn model(content: impl AsRef<[u8]>) -> Case {
    Case::new("dwave-samplers", "model.coo", content)
}

#[test]
#[ignore = "needs dwave-samplers"]
fn it_finds_the_least_energy_of_bits_and_of_spins() {
    let utf16 = format!("\u{feff}# vartype=SPIN\n{TERMS}").replace('\n', "\r\n");
    let utf16: Vec<_> = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for (case, values, energy) in
        [(model(TERMS), "0 0\n1 0\n2 1\n", -1.0), (model(utf16), "0 -1\n1 1\n2 -1\n", -7.0)]
    {
        let result = case.first_result();
        assert!(result.starts_with(values), "{result}");
        assert!((case.score() - energy).abs() < 1e-9, "{result}");
        assert_eq!(case.sandbox.contracts("steps")[0], 100);
    }
}

#[test]
#[ignore = "needs dwave-samplers"]
fn an_unfinished_anneal_is_no_result() {
    model(TERMS).with("--steps 100000000000 --interrupt-after 1s").run().assert_error(124, &[]);
}

#[test]
#[ignore = "needs dwave-samplers"]
fn no_line_is_skipped() {
    model("0 1 2\n0,1,2\n").assert_rejected("line 2");
    model("0 1 nan\n").assert_rejected("line 1");
    model("# vartype=SPIN\n").assert_rejected("no terms");
}

/// A run that ends at its first result, and that result's energy.
#[track_caller]
fn anneal(case: Case) -> (Finished, f64) {
    let case = case.with("--done-if energy");
    let finished = case.run();
    assert_eq!(finished.code, Some(0), "{finished:?}");
    (finished, case.score())
}

#[test]
#[ignore = "needs dwave-samplers"]
fn an_assumed_vartype_is_said_and_can_be_chosen() {
    let (assumed, energy) = anneal(model("3 5 2\n"));
    assert_eq!(energy, 0.0);
    assert_mentions(assumed.stdout, &["assumed to be 0 or 1"]);
    assert_mentions(assumed.stderr, &["model.coo", "assumed to be 0 or 1", "# vartype=SPIN"]);

    let with = |content: &str| model("3 5 2\n").beside("more", content).with("--with more");
    for (case, least) in [
        (model("# vartype=BINARY\n3 5 2\n"), 0.0),
        (model("3 5 2\n#VarType: spin\n"), -2.0),
        (with("# vartype=SPIN\n"), -2.0),
        (with("# vartype=SPIN\n3 3 0.5\n"), -2.5),
    ] {
        let (chosen, energy) = anneal(case);
        assert_eq!(energy, least);
        assert!(!(chosen.stdout + &chosen.stderr).contains("assumed"));
    }
    with("# vartype=SPIN\n# vartype=BINARY\n").assert_rejected("more: line 2");
    with("# vartype=INTEGER\n").assert_rejected("`INTEGER`");
}

const QBSOLV: &str = "c two of three\np qubo 0 9 3 1\n0 0 -1\n4 4 -2\n8 8 -.5\nc couplers\n0 4 4\n";

#[test]
#[ignore = "needs dwave-samplers"]
fn qbsolvs_format_is_read_and_held_to_its_header() {
    let (finished, _) = anneal(model(QBSOLV));
    finished.assert_result("0 0\n4 1\n8 1\n# energy -2.5\n");
    assert!(!finished.stderr.contains("assumed"), "{finished:?}");
    for (from, to, complaint) in [
        ("0 4 4\n", "", "line 2: it promises 3 nodes and 1 couplers"),
        ("8 8", "9 9", "line 5: the `p` line allows only nodes from 0 to 8"),
        ("8 8", "4 4", "line 5: the term of 4 and 4 is given twice"),
        ("qubo 0", "qubo chimera128", "line 2"),
        ("c couplers", "# vartype=SPIN", "line 6: the variables are SPIN here"),
    ] {
        model(QBSOLV.replace(from, to)).assert_rejected(&format!("model.coo: {complaint}"));
    }
}

#[test]
#[ignore = "needs dwave-samplers"]
fn the_energy_is_summed_from_the_files_own_terms() {
    // Added up in this order, as the sampler's model does, the small term is lost.
    assert_eq!(anneal(model("0 0 1e17\n0 0 -1\n0 0 -1e17\n0 0 -2\n")).1, -3.0);
}
