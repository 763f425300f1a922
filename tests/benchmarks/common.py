"""Timing and reporting for the benchmarks. Every target is a ratio measured within one run."""

import platform
import time
from pathlib import Path

import psutil

CALM = 0.03  # the stolen share above which a timing says more of the host than of the code


class Theft:
    """The processor time that a virtual machine's host withheld, as a share of all it asked for."""

    def __init__(self):
        self.last = self._read()

    @staticmethod
    def _read():
        times = psutil.cpu_times()
        stolen = getattr(times, "steal", 0.0)
        return stolen, stolen + times.user + times.system

    def share(self):
        """Since the last call."""
        before, self.last = self.last, self._read()
        return (self.last[0] - before[0]) / max(self.last[1] - before[1], 0.01)


_theft = Theft()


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
    print("| Work | Measured | Target | Met | Stolen |\n|---|---|---|---|---|")


def row(work, measured, target="", met=None):
    verdict = "" if met is None else "yes" if met else "NO"
    stolen = _theft.share()
    doubt = ": repeat" if stolen > CALM else ""
    print(f"| {work} | {measured} | {target} | {verdict} | {stolen:.0%}{doubt} |", flush=True)
