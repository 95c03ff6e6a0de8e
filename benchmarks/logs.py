"""Time and memory of `sojourn fit` on simulated logs, each in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZES = (100_000, 1_000_000)
OBJECTS = 200
STATES = ("ready", "flight", "service", "repair", "waiting")
MEAN_HOURS = np.array([30, 2, 5, 40, 12])
CASES = (("ISO dates", "ctmc"), ("day-first dates", "ctmc"), ("ISO dates", "semi-markov"))


def write_log(path: Path, rows: int, spelling: str) -> None:
    """Interleaved objects with gamma stays, and a start and an end in each row."""
    generator, shape = np.random.default_rng(0), (rows // OBJECTS, OBJECTS)
    states = generator.integers(1, len(STATES), shape).cumsum(axis=0) % len(STATES)
    seconds = np.ceil(generator.gamma(2, MEAN_HOURS[states] * 1800)).astype("timedelta64[s]")
    ends = np.datetime64("2010-01-01T00:00:00") + seconds.cumsum(axis=0)

    def spelled(moment: str) -> str:
        day_first = f"{moment[8:10]}.{moment[5:7]}.{moment[:4]} {moment[11:]}"
        return moment if spelling == "ISO dates" else day_first

    with path.open("w", encoding="utf-8") as file:
        file.write("object,state,start,end\n")
        for row in zip(states, ends - seconds, ends):
            cells = zip(row[0], row[1].astype(str).tolist(), row[2].astype(str).tolist())
            for owner, (state, start, end) in enumerate(cells):
                file.write(f"M{owner},{STATES[state]},{spelled(start)},{spelled(end)}\n")


def measure(path: Path, kind: str) -> tuple[float, float, float]:
    """Seconds on the clock and of CPU, and the peak memory in MiB."""
    command = [sys.executable, "-m", "sojourn.derivations.cli", "fit", str(path), "--kind", kind]
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - began, usage.ru_utime + usage.ru_stime, peak


def main() -> None:
    print("| log | kind | rows | wall time (s) | CPU (s) | peak memory (MiB) |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "log.csv"
        for spelling, kind in CASES:
            for rows in SIZES:
                write_log(path, rows, spelling)
                wall, cpu, peak = measure(path, kind)
                figures = f"{rows:,} | {wall:.1f} | {cpu:.1f} | {peak:.0f}"
                print(f"| {spelling} | {kind} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
