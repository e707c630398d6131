//! Each dialect of MPS and LP, and each way in which a file is saved or broken.

use std::io::{self, Read, Write};

use super::super::lines::{Flaw, Lines};
use super::{in_words, model, read};

const FLEET: &str =
    "NAME fleet\nROWS\n N cost\n L cap\nCOLUMNS\n x cost 3 cap 2\nRHS\n rhs cap 7\nENDATA\n";
const FLEET_IN_WORDS: &str = "min 3x | -inf <= 2x <= 7";

fn fleet_with(section: &str) -> String {
    FLEET.replace("ENDATA", &format!("{section}\nENDATA"))
}

#[track_caller]
fn assert_refused(text: impl AsRef<[u8]>, line: usize, words: &str) {
    let flaw = read(|| Ok(text.as_ref())).unwrap_err();
    assert!(flaw.line == line && flaw.why.contains(words), "{flaw:?}");
}

#[test]
fn mps_states_its_direction_in_many_ways() {
    for (before, after_name, maximizes) in [
        ("", "OBJSENSE\n    MAX\n", true),
        ("", "OBJSENSE\nMaximize\n", true),
        ("", "objsense maximise\n", true),
        ("OBJSENSE\n MAX\n", "", true),
        ("*SENSE:Maximize\n", "", true),
        ("*SENSE:Maximize\n", "OBJSENSE MIN\n", false),
        ("\n* MAX is only a comment\n", "", false),
    ] {
        let text = before.to_owned() + &FLEET.replace("ROWS", &format!("{after_name}ROWS"));
        assert_eq!(model(&text).maximizes, maximizes, "{text}");
    }
}

#[test]
fn an_integer_of_mps_is_binary_only_if_it_has_no_bound_at_all() {
    for (bounds, expected) in [
        ("", "0 <= x <= 1"),
        (" LO b x 0", "0 <= x <= inf"),
        (" UP b x 10E20", "0 <= x <= inf"),
        (" MI b x", "-inf <= x <= inf"),
        (" UP x 4\n LO x -1.5D0", "-1.5 <= x <= 4"),
        (" UP b x -2", "-inf <= x <= -2"),
        (" UP b x -2\n LO b x 0", "0 <= x <= -2"),
        (" BV x", "0 <= x <= 1"),
        (" BV x 1", "0 <= x <= 1"),
        (" fx b x 3", "3 <= x <= 3"),
        (" UI b x 4\n UI other x 9", "0 <= x <= 4"),
    ] {
        let text = fleet_with(&format!("BOUNDS\n{bounds}"))
            .replace("COLUMNS", "COLUMNS\n m 'MARKER' 'INTORG'");
        assert_eq!(in_words(&model(text)), format!("{FLEET_IN_WORDS} | {expected} int"));
    }
}

#[test]
fn a_range_depends_on_its_rows_type_and_for_an_equation_on_its_sign() {
    for (kind, range, expected) in [
        ("L", -2, "5 <= 2x <= 7"),
        ("G", -2, "7 <= 2x <= 9"),
        ("E", 2, "7 <= 2x <= 9"),
        ("E", -2, "5 <= 2x <= 7"),
    ] {
        let text =
            fleet_with(&format!("RANGES\n r cap {range}")).replace("L cap", &format!("{kind} cap"));
        assert_eq!(in_words(&model(text)), format!("min 3x | {expected}"));
    }
}

#[test]
fn mps_has_constants_spare_rows_comments_and_odd_names() {
    for (text, expected) in [
        (FLEET.replace("cap 7", "cap 7 cost -100"), "min 3x +100 | -inf <= 2x <= 7"),
        (FLEET.replace(" L", " N spare\n L").replace("RHS", " x spare 9\nRHS"), FLEET_IN_WORDS),
        (FLEET.replace("ROWS", "OBJNAME\n cost\nROWS\n N spare"), FLEET_IN_WORDS),
        (FLEET.replace(" rhs cap 7", " cap 7 $ a remark") + "and more\n", FLEET_IN_WORDS),
        (FLEET.replace(" x ", " RHS ").replace("cost", "*OBJ*"), "min 3RHS | -inf <= 2RHS <= 7"),
        (FLEET.replace("\n ", "\n").replace(' ', "\t"), FLEET_IN_WORDS),
        (
            fleet_with("BOUNDS\n LO b x 2\n SI b x 3"),
            "min 3x | -inf <= 2x <= 7 | 2 <= x <= 3 int semi",
        ),
        (fleet_with("QUADOBJ\n x x 4"), "min 3x 2x*x | -inf <= 2x <= 7"),
    ] {
        assert_eq!(in_words(&model(&text)), expected, "{text}");
    }
}

#[test]
fn fixed_mps_has_blanks_in_names_and_names_left_out() {
    let text = "\
NAME          FLEET
ROWS
 N  THE COST
 L  ROW 1
COLUMNS
    BIG VAN   THE COST            3.
              ROW 1               2.
RHS
              ROW 1               7.
BOUNDS
 UP MY BOUND  BIG VAN             4.                                    00000012
ENDATA";
    assert_eq!(in_words(&model(text)), "min 3BIG VAN | -inf <= 2BIG VAN <= 7 | 0 <= BIG VAN <= 4");
}

#[test]
fn lp_is_read_as_each_writer_means_it() {
    for (text, expected) in [
        (
            "max\n o: +3 x\nst\n c: +2 x <= +7\nbounds\n x <= 9\nbin\ngen\n x\nsemi\nend",
            "max 3x | -inf <= 2x <= 7 | 0 <= x <= 9 int",
        ),
        ("min\n o: -1 x\nst\nbounds\n x = 0\nbin\n x\nend", "min -1x | 0 <= x <= 0 int"),
        (
            "\\* a *\\\nMinimize\n 3 x + 100\nSubject To\n 2x>=7\nEnd",
            "min 3x +100 | 7 <= 2x <= inf",
        ),
        ("min\no:\n+2 x\n\ns.t.\n\nc:\n+1 x\n-.5e1 y\n>= 1\nend", "min 2x | 1 <= 1x -5y <= inf"),
        (
            "MAXIMISE x + x - - y\nsuch that\n -1 <= x - y + 2 <= 3\n 4 >= y\nEND",
            "max 2x 1y | -3 <= 1x -1y <= 1 | -inf <= 1y <= 4",
        ),
        (
            "min\nst\n a: 0 >= -5\n x + x =< 3\n b: >= 1\nend",
            "min | -inf <=  <= 5 | -inf <= 2x <= 3 | 1 <=  <= inf",
        ),
        (
            "min\n x\nst\nbounds\n -infinity <= x <= +Inf\n y Free\n 2 >= z\n -1e30 <= z\nend",
            "min 1x | -inf <= x <= inf | -inf <= y <= inf | -inf <= z <= 2",
        ),
        ("max\n 5 go[New-York,2]+4 f(-1)-a/b + 2 e1\nend", "max 5go[New-York,2] 4f(-1) -1a/b 2e1"),
        (
            "Minimize\n end + bin\nSubject To\nend - st >= 1\nGenerals\nend\nbin\nEnd",
            "min 1end 1bin | 1 <= 1end -1st <= inf | 0 <= end <= inf int | 0 <= bin <= inf int",
        ),
        (
            "min\n bin\nst\n bounds: bin >= 1\nbin\n bin\nend",
            "min 1bin | 1 <= 1bin <= inf | 0 <= bin <= 1 int",
        ),
        (
            "min\n x\nst\nLazy Constraints\n x >= 2\nSemi-continuous\n x\nend",
            "min 1x | 2 <= 1x <= inf | 0 <= x <= inf semi",
        ),
        (
            "min\n x - [ 2 x^2 - 4 y * x]/2\nst\nsos\n s: S2:: y:2 x:1\nend",
            "min 1x -1x*x 2x*y | S2 x y",
        ),
    ] {
        assert_eq!(in_words(&model(text)), expected, "{text}");
    }
}

#[test]
fn a_bad_file_is_refused_with_its_line() {
    for (text, line, words) in [
        (FLEET.replace("3 cap", "3 cop"), 6, "no row `cop`"),
        (FLEET.replace("cost 3", "cost 3,5"), 6, "decimals with a point"),
        (FLEET.replace("cost 3", "cost nan"), 6, "`nan` is not a number"),
        (FLEET.replace("cost 3", "cap 3"), 6, "two values"),
        (FLEET.replace("L cap", "L cost"), 4, "already a row"),
        (FLEET.replace("RHS", " y cap 1\n x cap 1\nRHS"), 8, "comes again"),
        (FLEET.replace("ENDATA\n", ""), 8, "cut short"),
        (FLEET.replace("RHS", "RHX"), 7, "no section"),
        (FLEET.replace("ROWS", "OBJSENSE\n UP\nROWS"), 3, "MAX or MIN"),
        (fleet_with("BOUNDS\n UP b y 1"), 10, "no column `y`"),
        (fleet_with("INDICATORS"), 9, "an indicator constraint"),
        (fleet_with("QCMATRIX cap"), 9, "a quadratic constraint"),
        ("max\n x\nst\n b = 1 -> x <= 2\nend".into(), 4, "an indicator constraint"),
        ("max\n x\nst\n x + [ x^2 ] <= 2\nend".into(), 4, "a quadratic constraint"),
        ("max\n x\nst\n x <= 2 y\n + z <= 3\nend".into(), 4, "end with one number"),
        ("max\n x\nst\n x y <= 2\nend".into(), 4, "found `y`"),
        ("max\n 1,5 x\nend".into(), 2, "found `,`"),
        ("max\n x + \u{2212}y\nend".into(), 2, "typeset"),
        ("max\n x\nst\n x + >=\n".into(), 4, "expected a variable"),
        ("max: 3x;".into(), 1, "lp_solve"),
        ("a.".into(), 1, "not MPS"),
        ("\n \n".into(), 0, "empty"),
    ] {
        assert_refused(text, line, words);
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_file_reads_the_same_however_it_is_saved() {
    for clean in [FLEET, "min\n 3 x\nst\n 2 x <= 7\nend\n"] {
        let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
        let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
        bzip2.write_all(clean.as_bytes()).unwrap();
        let (start, rest) = clean.as_bytes().split_at(9);
        for saved in [
            clean.replace('\n', "\r").into_bytes(),
            format!("{}\x1a", clean.trim_end()).into_bytes(),
            clean.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            gzip(&marked.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
            [gzip(start), gzip(rest)].concat(),
            bzip2.finish().unwrap(),
            ruzstd::encoding::compress_to_vec(
                clean.as_bytes(),
                ruzstd::encoding::CompressionLevel::Fastest,
            ),
            marked.into_bytes(),
        ] {
            assert_eq!(in_words(&model(saved)), FLEET_IN_WORDS);
        }
    }
    assert_refused(FLEET.replace("3 cap", "3 cop").replace('\n', "\r\n\r\n"), 11, "`cop`");
}

#[test]
fn a_compressed_file_that_is_damaged_after_the_model_is_refused() {
    let mut packed = gzip(FLEET.as_bytes());
    assert_refused(&packed[..packed.len() - 1], 0, "cut short");
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    assert_refused(packed, 0, "damaged");
}

#[test]
fn a_file_or_a_line_that_never_ends_is_refused_at_the_limit() {
    let flaw: Flaw = read(|| Ok(b"NAME\n".chain(io::repeat(b'x')))).unwrap_err();
    assert_eq!((flaw.line, &*flaw.why), (2, "this line is over the limit of 64 MB"));
    let flaw = Lines::new(io::repeat(b'\n')).unwrap().finish().unwrap_err();
    assert!(flaw.why.contains("limit of 1 GB"), "{flaw:?}");
}

#[test]
fn only_a_convex_objective_is_left_to_cbc() {
    for (objective, is_convex) in [
        ("min\n [ x^2 + 2 x * y + y^2 ]", true),
        ("min\n [ x^2 + 3 x * y + y^2 ]", false),
        ("min\n [ x * y ]", false),
        ("max\n [ - x^2 ]", true),
        ("max\n [ x^2 ]", false),
    ] {
        let objection = super::super::Dialect::Cbc.objection(&model(format!("{objective}\nend")));
        assert_eq!(objection.is_none(), is_convex, "{objective}");
    }
}
