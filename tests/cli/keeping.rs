//! Work is kept: offers, an earlier result, and a recipe's way of running.

use crate::common::{assert_mentions, eventually};
use crate::sandbox::Sandbox;

const SIGNALLED: &str = r#"
[schedule]
kind = "once"
[command]
argv = ["sh", "-c", "echo {ms} proven `cat {input}`"]
grace = "5s"
done_if = "proven"
"#;
const WEEK: &str = "604800000 proven x\n";

#[test]
fn the_output_and_the_display_see_each_offer() {
    let sandbox = Sandbox::new();
    let flags = r"--schedule once --offer-on ^cost.*$ --minimize cost.(\d) --output best";
    let script = "echo cost 7; until [ -e go ]; do sleep 0.01; done; \
                  echo cost 4; echo cost 9; printf 'cost 1'; hang";
    let running = sandbox.start(&mut sandbox.script(flags, script));
    for score in [7, 4] {
        eventually("the file", || sandbox.read("best") == format!("cost {score}\n"));
        let line = format!("offered a result, score {score}");
        eventually("the line", || sandbox.read("stderr").contains(&line));
        sandbox.write("go", "");
    }
    sandbox.wait_for("ready");
    running.interrupt().assert_result("cost 4\n");
    assert_eq!(sandbox.contracts("index").len(), 1);
}

#[test]
fn nothing_worse_replaces_the_result_that_a_run_starts_from() {
    let sandbox = Sandbox::new();
    let flags = r"--max-budget 10ms --maximize (\d+) --start-from best --output best";
    for (found, kept) in [(800, "800\n"), (100, "800\n"), (900, "900\n")] {
        sandbox.run_script(flags, &format!("echo {found}")).assert_result(kept);
        assert_eq!(sandbox.read("best"), kept);
    }
    sandbox.run_script(&format!("{flags} --output copy"), "exit 1").assert_result("900\n");
    assert_eq!(sandbox.read("copy"), "900\n");

    sandbox.write("best", "no number");
    sandbox.run_script(flags, "echo 1").assert_error(2, &["no score", "another --output"]);
    assert_eq!(sandbox.read("best"), "no number");
}

#[test]
fn a_folder_is_kept_at_the_output_or_under_a_new_name() {
    let sandbox = Sandbox::new();
    let script = "mkdir {out}; echo weights > {out}/model";
    sandbox.run_script("--max-budget 10ms --output best", script).assert_result("best\n");
    assert_eq!(sandbox.read("best/model"), "weights\n");
    let kept = sandbox.run_script("--max-budget 10ms", script).stdout;
    assert_eq!(sandbox.read(&format!("{}/model", kept.trim())), "weights\n");
}

#[test]
fn a_recipes_once_holds_until_a_flag_makes_it_unworkable() {
    let sandbox = Sandbox::new();
    sandbox.write("recipe.toml", SIGNALLED);
    sandbox.write("model", "x");
    sandbox.write("times", "1s\n");
    for source in ["--recipe", "--config"] {
        let run = |flags| sandbox.run(&format!("run {source} recipe.toml --input model {flags}"));
        for flags in ["", "--predict 2s --buffer 0.2", "--history times"] {
            run(flags).assert_result(WEEK);
        }
        for flags in ["--grace 0", "--schedule doubling", "--base 3"] {
            run(flags).assert_result("10 proven x\n");
        }
        run("--predict 0s").assert_error(2, &["predict"]);
    }
    assert_mentions(sandbox.run("plan --config recipe.toml --predict 2s").stdout, &["once"]);
}

#[test]
fn flags_override_a_configuration_which_overrides_its_recipe() {
    let sandbox = Sandbox::new();
    let recipe = "[schedule]\npredict = '1h'\nbuffer = 0.2\n[run]\nmax_budget = '1ms'\n\
                  [command]\nargv = ['echo', '{ms}', '{input}']\ninput = 'a'\noutput = 'best'";
    sandbox.write("recipe.toml", recipe);
    sandbox.write(
        "mine.toml",
        "[run]\nmax_budget = '2ms'\n[command]\nrecipe = 'recipe.toml'\ninput = ['b']",
    );
    ["a", "b", "c"].iter().for_each(|name| sandbox.write(name, ""));
    for (flags, budget, input) in [
        ("--recipe recipe.toml", "1 ", "a\n"),
        ("--config mine.toml", "2 ", "b\n"),
        ("--config mine.toml --max-budget 3ms --input c --schedule doubling", "3 ", "c\n"),
    ] {
        let finished = sandbox.run(&format!("run {flags}"));
        assert!(
            finished.stdout.starts_with(budget) && finished.stdout.ends_with(input),
            "{finished:?}"
        );
        assert_eq!(sandbox.read("best"), finished.stdout);
    }
}

#[test]
fn a_recipe_or_an_input_that_cannot_work_is_refused_with_the_fix() {
    let sandbox = Sandbox::new();
    sandbox.write("recipe.toml", SIGNALLED);
    sandbox.write("zero.toml", "[schedule]\nfirst = '0s'\n[command]\nargv = ['true']");
    sandbox.write("model", "x");
    for (flags, parts) in [
        ("--recipe cbcc", &["neither a file", "cbc, "][..]),
        ("--recipe cbc", &["needs --input"]),
        ("--recipe recipe.toml", &["needs --input"]),
        ("--recipe zero.toml", &["zero.toml, line 2"]),
        ("--recipe recipe.toml --input missing", &["--input missing"]),
        ("--recipe recipe.toml --input /dev/null", &["save it to a file"]),
        ("--recipe recipe.toml --input model --output ./model", &["would overwrite"]),
    ] {
        sandbox.run(&format!("run {flags}")).assert_error(2, parts);
    }
    let mut nowhere = sandbox.anywhen("run --recipe cbc --input model");
    sandbox.finish(nowhere.env("PATH", sandbox.path("tmp"))).assert_error(127, &["install"]);
}
