"""Times Reelay for the benchmark: reelay_steps.py PATTERN TRACE.

TRACE has a byte a step, whose lowest bits are a, b and c. Prints the CPU time
of the loop alone, and the steps at which the pattern is false.
"""

import json
import sys
import time
from itertools import pairwise
from pathlib import Path

import reelay  # type: ignore[import-untyped]


def main() -> None:
    pattern, path = sys.argv[1:]
    letters = [
        {name: bool(letter >> bit & 1) for bit, name in enumerate("abc")}
        for letter in range(8)
    ]
    steps = [letters[letter] for letter in Path(path).read_bytes()]
    # Reporting only changes is Reelay's faster mode.
    update = reelay.discrete_timed_monitor(pattern=pattern, condense=True).update

    start = time.process_time()
    changes = [
        (change["time"], change["value"]) for change in map(update, steps) if change
    ]
    seconds = time.process_time() - start

    violations = [
        step
        for (first, holds), (end, _) in pairwise([*changes, (len(steps), True)])
        if not holds
        for step in range(first, end)
    ]
    json.dump({"seconds": seconds, "violations": violations}, sys.stdout)


if __name__ == "__main__":
    main()
