//! Reading a linear model, beside HiGHS's reader, and at ten times the size.
//!
//! It needs the solvers of `.ci/solvers`. HiGHS writes the files, so neither reader has an advantage.

mod common;

use std::path::Path;
use std::process::Command;
use std::time::Instant;

use anywhen::recipe::Recipe;
use common::Case;

const ROUNDS: usize = 3;
/// The first gives files of over 10 MB.
const COLUMNS: [usize; 2] = [60_000, 600_000];
const TARGET: f64 = 1.5;

/// Writes a random model with ten entries a column, to the paths that follow the count of columns.
const WRITE: &str = "
import highspy, numpy, sys
columns, random = int(sys.argv[1]), numpy.random.default_rng(1)
rows = columns // 2
model = highspy.Highs()
model.silent()
model.addRows(rows, numpy.full(rows, -numpy.inf), random.integers(1, 999, rows), 0, [], [], [])
places = (random.integers(0, rows // 10, (columns, 10)) * 10 + numpy.arange(10)).ravel()
values = random.integers(1, 99999, places.size) / 1000
costs, upper = random.integers(1, 999, columns), random.integers(1, 99, columns)
starts = numpy.arange(columns) * 10
model.addCols(columns, costs, numpy.zeros(columns), upper, places.size, starts, places, values)
model.changeColsIntegrality(columns // 2, numpy.arange(columns // 2), numpy.ones(columns // 2, 'uint8'))
for path in sys.argv[2:]:
    model.writeModel(path)
";
/// Prints the seconds that reading takes, and the megabytes by which it raises the peak memory.
const READ: &str = "
import highspy, resource, sys, time
model = highspy.Highs()
model.silent()
peak = lambda: resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
before, start = peak(), time.perf_counter()
assert model.readModel(sys.argv[1]) == highspy.HighsStatus.kOk
print(time.perf_counter() - start, peak() - before)
";

fn python(script: &str, args: &[&str]) -> Vec<f64> {
    let output = Command::new("python3").args(["-c", script]).args(args).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout)
        .unwrap()
        .split_whitespace()
        .map(|it| it.parse().unwrap())
        .collect()
}

/// A recipe reads the whole model to learn its direction. This time includes freeing it again.
fn read_with_ours(path: &Path) {
    let (before, start) = (common::megabytes("VmHWM"), Instant::now());
    Recipe::named("cbc").unwrap().to_toml(Some(path)).unwrap();
    println!("{} {}", start.elapsed().as_secs_f64(), common::megabytes("VmHWM") - before);
}

fn main() {
    if let Some(words) = Case::current() {
        return read_with_ours(words.join(" ").as_ref());
    }
    let folder = tempfile::tempdir().unwrap();
    common::table(
        "Reading a model: the quickest of three rounds",
        "Format | Size | Ours | HiGHS | Ratio | Our memory | HiGHS's | Target",
    );
    for columns in COLUMNS {
        let paths = ["mps", "lp"].map(|it| format!("{}/model.{it}", folder.path().display()));
        python(WRITE, &[&columns.to_string(), &paths[0], &paths[1]]);
        for (format, path) in ["MPS", "LP"].into_iter().zip(&paths) {
            let rounds =
                [(); ROUNDS].map(|()| [Case::start(&[path]).numbers(), python(READ, &[path])]);
            let quickest = |reader: usize| {
                rounds.iter().map(|round| &round[reader]).min_by(|a, b| a[0].total_cmp(&b[0]))
            };
            let [ours, theirs] = [0, 1].map(|reader| quickest(reader).unwrap());
            let (size, ratio) =
                (Path::new(path).metadata().unwrap().len() >> 20, ours[0] / theirs[0]);
            println!(
                "| {format} | {size} MB | {:.2} s | {:.2} s | {ratio:.2} | {:.0} MB | {:.0} MB | {} |",
                ours[0],
                theirs[0],
                ours[1],
                theirs[1],
                common::verdict(ratio <= TARGET)
            );
        }
    }
}
