//! The annealer in dwave-samplers.

use crate::Case;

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
