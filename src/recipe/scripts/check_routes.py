"""Exits with 0 if RESULT solves INSTANCE at the cost that it states, and otherwise says why not.

It follows text.py, entries.py, instance.py, read_instance.py and solution.py, in place of route.py,
and needs only Python's standard library.
"""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from read_instance import read_instance
    from solution import Broken, check_solution
    from text import BadFile

try:
    check_solution(read_instance(sys.argv[2]), sys.argv[1])
except (BadFile, Broken) as error:
    sys.exit(str(error))
