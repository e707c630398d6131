//! What each recipe changes in its configuration to suit an input.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;

use super::model::{Format, Model};
use super::on_path;

/// Copies the model `$0` without its OBJSENSE section, then runs the other arguments. GLPK refuses
/// that section, and CBC ignores it or, if it is on one line, misreads what follows.
const WITHOUT_OBJSENSE: &str = "gzip -dcf \"$0\" | \
    sed -E '/^OBJSENSE/d; /^[[:space:]]*(MAX|MIN)(IMI[SZ]E)?[[:space:]]*$/d' > model.mps && \
    exec \"$@\"";

/// A recipe's TOML. It is edited as text, so that its comments can still be printed.
pub struct Text(String);

impl Text {
    pub fn replace(&mut self, old: &str, new: &str) {
        assert!(self.0.contains(old), "the recipe has no {old}");
        self.0 = self.0.replacen(old, new, 1);
    }

    pub fn replace_argument(&mut self, old: &str, new: &[&str]) {
        // A JSON string is also a TOML string.
        let quoted = |argument: &&str| serde_json::Value::from(*argument).to_string();
        self.replace(&quoted(&old), &new.iter().map(quoted).collect::<Vec<_>>().join(", "));
    }

    fn maximize(&mut self) {
        self.replace("that minimises", "that maximises");
        self.replace("\nminimize =", "\nmaximize =");
    }

    fn drop_objsense(&mut self) {
        self.replace_argument("{input}", &["model.mps"]);
        let script = serde_json::Value::from(WITHOUT_OBJSENSE);
        self.replace(
            "argv = [",
            &format!("argv = [\n    \"sh\", \"-c\", {script}, \"{{input}}\","),
        );
    }
}

impl From<&str> for Text {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl From<Text> for String {
    fn from(text: Text) -> Self {
        text.0
    }
}

pub fn nothing(_: &mut Text, _: &Path) -> Result<()> {
    Ok(())
}

pub fn cbc(text: &mut Text, input: &Path) -> Result<()> {
    linear(text, &Model::read(input)?, ["min", "max"]);
    Ok(())
}

pub fn glpk(text: &mut Text, input: &Path) -> Result<()> {
    let model = Model::read(input)?;
    let (flag, name) = match model.format {
        Format::FreeMps => ("--freemps", "a free MPS file"),
        Format::FixedMps => ("--mps", "a fixed MPS file"),
        Format::Lp => ("--lp", "an LP file"),
    };
    text.replace_argument("--freemps", &[flag]);
    text.replace("a free MPS file", name);
    linear(text, &model, ["--min", "--max"]);
    Ok(())
}

fn linear(text: &mut Text, model: &Model, [min, max]: [&str; 2]) {
    if model.maximizes {
        text.replace_argument(min, &[max]);
        text.maximize();
    }
    if model.has_objsense {
        text.drop_objsense();
    }
}

pub fn minizinc(text: &mut Text, input: &Path) -> Result<()> {
    #[derive(Deserialize)]
    struct Interface {
        method: String,
        #[serde(default)]
        has_output_item: bool,
    }

    let mut model = std::path::absolute(input)?;
    if input.extension().is_some_and(|extension| extension == "dzn" || extension == "json") {
        model = model_beside(&model)?;
        let path = model.to_str().filter(|path| !path.contains('{'));
        let path = path.context("the path of its model must be UTF-8, with no `{`")?;
        text.replace_argument("{input}", &[path, "{input}"]);
    }
    let mut query = Command::new("minizinc");
    let answer = query.arg("--model-interface-only").arg(&model).stdin(Stdio::null()).output()?;
    let complaints = String::from_utf8_lossy(&answer.stderr);
    let errors = complaints.lines().filter(|line| !line.is_empty() && !line.starts_with("Warning"));
    ensure!(answer.status.success(), "{}", errors.collect::<Vec<_>>().join("\n"));
    let interface: Interface = serde_json::from_slice(&answer.stdout)?;
    if interface.has_output_item {
        text.replace_argument("dzn", &["dzn", "--output-output-item"]);
    }
    match &*interface.method {
        "min" => {}
        "max" => text.maximize(),
        _ => {
            text.replace("that minimises", "with no objective");
            text.replace("\nminimize =", "\n# minimize =");
            text.replace("'^={10}$'", "'^-{10}$'");
        }
    }
    Ok(())
}

fn model_beside(data: &Path) -> Result<PathBuf> {
    let namesake = data.with_extension("mzn");
    if namesake.exists() {
        return Ok(namesake);
    }
    let files = fs::read_dir(data.parent().unwrap_or(data))?.flatten().map(|entry| entry.path());
    let is_model = |path: &PathBuf| path.extension().is_some_and(|extension| extension == "mzn");
    match &files.filter(is_model).collect::<Vec<_>>()[..] {
        [model] => Ok(model.clone()),
        models => bail!(
            "data needs one model beside it, or one of the same name, and its folder has {} .mzn \
             files",
            models.len()
        ),
    }
}

/// Stockfish does not check a position: it crashes, or analyses some other one.
pub fn stockfish(_: &mut Text, input: &Path) -> Result<()> {
    let content = fs::read(input)?;
    ensure!(content.is_ascii(), "it is not plain ASCII; save it with no byte order mark");
    let content = String::from_utf8(content)?;
    let lines: Vec<_> = content.split('\n').filter(|line| !line.is_empty()).collect();
    let [line] = lines[..] else { bail!("it has {} lines, not one position", lines.len()) };
    let mut fields = line.split_whitespace();
    let (board, side) = (fields.next().unwrap_or_default(), fields.next());
    let squares = |symbol: char| {
        let run = symbol.to_digit(10).filter(|run| *run > 0);
        run.or("pnbrqk".contains(symbol.to_ascii_lowercase()).then_some(1))
    };
    let ranks = board.split('/').map(|rank| rank.chars().map(squares).sum::<Option<u32>>());
    ensure!(
        ranks.eq([Some(8); 8])
            && ['K', 'k'].iter().all(|king| board.matches(*king).count() == 1)
            && matches!(side, Some("w" | "b")),
        "it is not FEN: eight ranks of eight squares with one king a side, then `w` or `b`"
    );
    Ok(())
}

/// pipx and uv put only the `pyvrp` command on PATH, as a link into the environment that has it.
pub fn pyvrp(text: &mut Text, _: &Path) -> Result<()> {
    let command = on_path("pyvrp").filter(|command| command.is_symlink());
    let python = command.and_then(|link| Some(link.canonicalize().ok()?.with_file_name("python3")));
    if let Some(python) = python.as_deref().filter(|python| python.exists()).and_then(Path::to_str)
    {
        text.replace_argument("python3", &[python]);
    }
    Ok(())
}
