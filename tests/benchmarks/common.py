"""Timing and reporting for the benchmarks. Every target is a ratio measured within one run."""

import platform
import time
from pathlib import Path


def seconds(action):
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def best_of(rounds, *actions):
    """The best time of each action. They take turns, so that all meet the same noise."""
    times = [[seconds(action) for action in actions] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def heading(title):
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    processor = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.machine()
    )
    print(f"\n{title} ({processor}, Python {platform.python_version()})\n")
    print("| Work | Measured | Target | Met |\n|---|---|---|---|")


def row(work, measured, target="", met=None):
    verdict = "" if met is None else "yes" if met else "NO"
    print(f"| {work} | {measured} | {target} | {verdict} |", flush=True)
