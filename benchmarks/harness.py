"""Timing, memory and reporting for the benchmarks."""

import multiprocessing
import os
import platform
import re
import sys
import threading
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import psutil
from threadpoolctl import threadpool_info

DOCS = Path(__file__).parents[1] / "docs"
WRITE = "--write" in sys.argv

sys.path.append(str(DOCS.parent / "tests"))
records = import_module("records")
"""The tests' records with a known answer."""


def run_parts(*parts):
    """Call the functions that the command line names, or else all of them."""
    known = {part.__name__: part for part in parts}
    names = [name for name in sys.argv[1:] if name != "--write"] or list(known)
    if unknown := set(names) - set(known):
        sys.exit(f"No part is called {', '.join(unknown)}. Choose from {', '.join(known)}.")
    for name in names:
        known[name]()


def timed(function, repeats=1):
    """The best time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def traced_peak(function):
    """The peak of the bytes that Python and NumPy allocate during a call."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def timed_with_peak(function):
    """Seconds, the process's peak resident bytes meanwhile, and the result."""
    process, done, sizes = psutil.Process(), threading.Event(), []

    def watch():
        while True:
            sizes.append(process.memory_info().rss)
            if done.wait(0.01):
                return

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        seconds, result = timed(function)
    finally:
        done.set()
        watcher.join()
    return seconds, max(sizes), result


def in_new_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine(*peers):
    processor = platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        processor = (re.findall(r"model name\s*: (.*)", info.read_text()) or [processor])[0]
    blas = {pool.get("architecture") for pool in threadpool_info()} - {None}
    packages = ("numpy", "scipy", "scikit-learn", "POT", "numba", *peers)
    return (
        f"Measured on {os.cpu_count()} cores ({processor}; BLAS kernels: {', '.join(blas)}) with "
        f"Python {platform.python_version()}, {', '.join(f'{p} {version(p)}' for p in packages)}."
    )


def report(page, name, text):
    """Print a result. With --write, put it between its markers in a docs page too."""
    print(f"\n{text}\n", flush=True)
    if WRITE:
        path = DOCS / page
        before, rest = path.read_text(encoding="utf-8").split(f"<!-- {name} -->")
        after = rest.split("<!-- end -->", 1)[1]
        path.write_text(f"{before}<!-- {name} -->\n{text}\n<!-- end -->{after}", encoding="utf-8")


def save(figure, name):
    figure.savefig(DOCS / "images" / name if WRITE else name)
