"""What the benchmarks share: the reference cases, their model, and a timer."""

import argparse
import multiprocessing
import os
import platform
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

# The comparisons are on one thread, and BLAS reads this when it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "cases"))

from hmm_cases import CASES, FAMILIES, PARAMETERS, SCALE, arguments, hmm  # noqa: E402
from pgfc_runtime import _kernels  # noqa: E402

__all__ = ["CASES", "FAMILIES", "PARAMETERS", "SCALE", "arguments", "hmm"]


def best_times(*functions, seconds=1.0, clock=time.perf_counter):
    """The least time of each function. They take turns, so a slow spell hits them all."""
    best = [float("inf")] * len(functions)
    deadline = time.perf_counter() + seconds
    while True:
        for i, function in enumerate(functions):
            start = clock()
            function()
            best[i] = min(best[i], clock() - start)
        if time.perf_counter() > deadline:
            return best


def best_time(function, seconds=1.0, clock=time.perf_counter):
    return best_times(function, seconds=seconds, clock=clock)[0]


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def in_new_process(function, *given):
    """So that the peak memory is this measurement's own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(function, *given).result()


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} us"


def table(title, header, rows):
    """Prints Markdown, a row as soon as it is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def machine():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.processor()
    return (
        f"{processor}, {os.cpu_count()} cores, {_kernels.instruction_set()} kernels, "
        f"Python {platform.python_version()}"
    )


def parser(description):
    result = argparse.ArgumentParser(description=description)
    result.add_argument("--quick", action="store_true", help="tiny sizes, to see that it runs")
    result.add_argument("--figures", type=Path, default=Path(), help="the folder to draw in")
    return result


def options_from(arguments_parser):
    options = arguments_parser.parse_args()
    options.seconds = 0.02 if options.quick else 1.0
    print(machine())
    return options
