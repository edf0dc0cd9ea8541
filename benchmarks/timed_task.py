"""CPU time and peak memory of one task in a process of its own. Needs the standard library only.

A task is a function that does its imports and returns the work, which returns a count of what
it made. Neither the imports nor, given several rounds, any compilation at first use are timed.
"""

import json
import os
import resource
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    cpu_s: float
    """The least of the rounds, with all threads and child processes."""
    peak_mb: float
    count: int


def measure(module: str, task: str, *arguments, rounds: int, python=sys.executable) -> Cost:
    command = [python, "-W", "ignore", "-m", module, task, str(rounds), *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    output = subprocess.check_output(command, env=environment, cwd=Path(__file__).parents[1])
    return Cost(*json.loads(output.splitlines()[-1]))


def run_task(*tasks) -> None:
    name, rounds, *arguments = sys.argv[1:]
    work = next(task for task in tasks if task.__name__ == name)(*arguments)
    times_s = []
    for _ in range(int(rounds)):
        before_s = _cpu_s()
        count = work()
        times_s.append(_cpu_s() - before_s)
    print(json.dumps(Cost(min(times_s), _peak_mb(), int(count))))


def _cpu_s() -> float:
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def _peak_mb() -> float:
    """On Linux, ru_maxrss would include the parent's memory from before the exec."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
