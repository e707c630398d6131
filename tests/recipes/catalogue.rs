//! `anywhen recipes`, and what all recipes share.

use std::os::unix::fs::symlink;
use std::process::Command;

use crate::Case;
use crate::common::assert_mentions;
use crate::sandbox::Sandbox;

const IN_PYTHON: [(&str, &str); 6] = [
    ("highs", "highspy"),
    ("scip", "pyscipopt"),
    ("cp-sat", "ortools"),
    ("pyvrp", "pyvrp"),
    ("fast-downward", "up-fast-downward"),
    ("dwave-samplers", "dwave-samplers"),
];

#[test]
fn every_listed_recipe_prints_as_a_configuration_that_runs() {
    let sandbox = Sandbox::new();
    let list = sandbox.run("recipes").stdout;
    let rows = list.lines().skip(1);
    let names: Vec<_> = rows.filter_map(|row| row.split_whitespace().next()).collect();
    assert_eq!(names.len(), 12, "{list}");
    // `mip` has no program to replace.
    for name in names.into_iter().filter(|&name| name != "mip") {
        sandbox.write("mine.toml", sandbox.run(&format!("recipes {name}")).stdout);
        let args = "run --recipe mine.toml --input mine.toml -- no-such-solver {input} {steps}";
        let out = if sandbox.read("mine.toml").contains("offer_on") { "" } else { "{out}" };
        sandbox.run(&format!("{args} {out}")).assert_error(127, &["no-such-solver"]);
    }
}

#[test]
fn no_script_holds_a_placeholder() {
    let placeholder =
        regex::Regex::new(r"\{(secs|ms|whole_secs|out|best|input|seed|steps|cwd|latest|model)\b");
    let placeholder = placeholder.unwrap();
    for (name, _) in IN_PYTHON {
        let recipe = Sandbox::new().run(&format!("recipes {name}")).stdout;
        assert_eq!(placeholder.find(recipe.split("'''").nth(1).unwrap()), None);
    }
}

#[test]
fn an_unknown_name_gets_the_known_ones() {
    Sandbox::new().run("recipes cbs").assert_error(2, &["cbs", "cbc", "fast-downward"]);
}

#[test]
fn a_missing_program_is_named_with_its_package() {
    let packages = [("cbc", "coinor-cbc"), ("glpk", "glpk-utils"), ("clingo", "gringo")];
    for (recipe, package) in packages.into_iter().chain([("minizinc", "minizinc")]).chain(IN_PYTHON)
    {
        let Case { sandbox, args } = Case::new(recipe, "input", "");
        let finished = sandbox.finish(sandbox.anywhen(&args).env("PATH", sandbox.path("tmp")));
        finished.assert_error(127, &["install", package]);
    }
}

#[test]
#[ignore = "needs Python"]
fn a_missing_python_package_is_named() {
    let bare = tempfile::tempdir().unwrap();
    let mut venv = Command::new("python3");
    assert!(
        venv.args(["-m", "venv", "--without-pip"]).arg(bare.path()).status().unwrap().success()
    );
    for (recipe, package) in IN_PYTHON {
        let Case { sandbox, args } = Case::new(recipe, "input", crate::linear::pack(""));
        let finished = sandbox.finish(sandbox.anywhen(&args).env("PATH", bare.path().join("bin")));
        finished.assert_error(127, &[&format!("pip install {package}")]);
    }
}

#[test]
#[ignore = "needs PyVRP"]
fn pyvrp_is_found_where_pipx_puts_it() {
    let Case { sandbox, args } = Case::new("pyvrp", "square.vrp", crate::routing::square(10.0, 4));
    let path = std::env::var_os("PATH").unwrap();
    let mut commands = std::env::split_paths(&path).map(|folder| folder.join("pyvrp"));
    symlink(commands.find(|command| command.exists()).unwrap(), sandbox.path("pyvrp")).unwrap();
    let mut command = sandbox.anywhen(&format!("{args} --max-budget 200ms"));
    command.env("PATH", format!("{}:/usr/bin:/bin", sandbox.path("").display()));
    assert_mentions(sandbox.finish(&mut command).stdout, &["Cost: 40"]);
}
