"""Becomes fast-downward.py: the one on PATH, or else the one inside up-fast-downward."""

import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

driver = shutil.which("fast-downward.py")
# Importing the package would need unified-planning, which the planner itself does not.
if not driver and (package := find_spec("up_fast_downward")) and package.origin:
    driver = str(Path(package.origin).with_name("downward") / "fast-downward.py")
if not driver:
    print("Fast Downward is not installed; run `pip install up-fast-downward`", file=sys.stderr)
    sys.exit(127)
os.execv(sys.executable, [sys.executable, driver, *sys.argv[1:]])
