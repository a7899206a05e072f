"""Measuring in a fresh process, and writing the figures into the docs."""

import multiprocessing
import os
import re
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.support.outside import ROOT

WORK = ROOT / ".bench"
DOCS = ROOT / "docs"
IS_QUICK = "MEDIATOR_BENCH_QUICK" in os.environ  # then figures are only printed
# An installed package has its bytecode, whatever this environment says.
WITH_BYTECODE = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(WORK / "bytecode")}
RUNS = 3  # of which each engine gets its best


def timed(function, *arguments):
    started = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - started, result


def best_of(runs, function, *arguments):
    return min((timed(function, *arguments) for _ in range(runs)), key=lambda each: each[0])


def peak_megabytes(pid="self"):
    # Unlike getrusage, this does not start from the parent's size.
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def _with_peak(function, arguments):
    return function(*arguments), peak_megabytes()


def isolated(function, *arguments):
    """Its result in a process of its own, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def duration(seconds):
    return (
        f"{seconds:.1f} s"
        if seconds >= 10
        else f"{seconds:.2f} s"
        if seconds >= 1
        else f"{seconds * 1000:.{int(seconds < 0.01)}f} ms"
    )


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(section, text, page="benchmarks.md"):
    """Print it, and put it between this section's marks on the page."""
    print(f"\n{section}\n{text}", flush=True)
    start, end, file = f"<!-- {section} -->", f"<!-- /{section} -->", DOCS / page
    before, _, rest = file.read_text().partition(start)
    if rest and not IS_QUICK:
        file.write_text(f"{before}{start}\n{text}\n{end}{rest.partition(end)[2]}")


def headline(workload, other, ours, theirs, show=duration):
    """Fill in its row of the page's first table. `theirs` is text where there is no figure to divide by."""
    key, file = f"| {workload} | {other} |", DOCS / "benchmarks.md"
    figures = (theirs, "") if isinstance(theirs, str) else (show(theirs), f"{ours / theirs:.2f}")
    row = f"{key} {show(ours)} | {' | '.join(figures)} |"
    print(row, flush=True)
    lines = file.read_text().splitlines()
    assert any(line.startswith(key) for line in lines), f"{file} has no row {key}"
    if not IS_QUICK:
        file.write_text("".join((row if line.startswith(key) else line) + "\n" for line in lines))


def cached(name, make):
    """A file or folder in the work folder, which `make` fills the first time."""
    path, done = WORK / name, WORK / f"{name}.done"
    if not done.exists():
        print(f"preparing {name}", flush=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        make(path)
        done.touch()
    return path
