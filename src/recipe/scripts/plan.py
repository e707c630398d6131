"""Runs fast-downward.py: the one on PATH, or else the one inside up-fast-downward."""

import argparse
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

# The search has ended with no plan. Version 24.06 exits so whether or not that is a proof.
UNSOLVED = 12
TRANSLATED = "output.sas"


def find_driver() -> str:
    if driver := shutil.which("fast-downward.py"):
        return driver
    # Importing the package would need unified-planning, which the planner itself does not.
    if (package := find_spec("up_fast_downward")) and package.origin:
        return str(Path(package.origin).with_name("downward") / "fast-downward.py")
    print("Fast Downward is not installed; run `pip install up-fast-downward`", file=sys.stderr)
    sys.exit(127)


def has_axioms() -> bool:
    with open(TRANSLATED, "rb") as task:
        return any(line.startswith(b"begin_rule") for line in task)


def main(args: list[str]) -> int:
    driver = [sys.executable, find_driver(), "--sas-file", TRANSLATED, "--keep-sas-file"]
    if (code := subprocess.call(driver + args)) != UNSOLVED:
        return code
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for flag in ("--alias", "--plan-file", "--search-time-limit"):
        parser.add_argument(flag)
    given, _ = parser.parse_known_args(args)
    # LAMA skips only the states that its heuristics call dead ends. They can be wrong about a task
    # with axioms, and another search may skip more. A blind search skips nothing.
    if given.alias != "lama" or has_axioms():
        driver += ["--plan-file", given.plan_file] if given.plan_file else []
        limit = ["--search-time-limit", given.search_time_limit] if given.search_time_limit else []
        code = subprocess.call([*driver, *limit, TRANSLATED, "--search", "astar(blind())"])
    if code == UNSOLVED:
        print("Task is provably unsolvable.")
    return code


sys.exit(main(sys.argv[1:]))
