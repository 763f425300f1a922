"""Run a sweep to its end while its processes are killed at seeded random moments."""

import contextlib
import os
import random
import signal
import time
from collections import Counter

import psutil

from tests.harness import Cluster, finish, runtimes, start, wait_for


def run_under_fire(sweep, store, victims, seed):
    """Returns the kills that struck while points were still missing.

    After each, it asserts that every point stored before is still stored.
    """
    chance, struck, seen = random.Random(seed), Counter(), {}
    with Cluster(store.parent) as cluster:

        def client():
            return start("sweeper", "run", sweep, "--store", store, "--scheduler", cluster.address)

        running = client()
        for victim in victims:
            wait_for(lambda: len(runtimes(store)) > len(seen) or running.poll() is not None)  # noqa: B023
            time.sleep(chance.uniform(0, 1.5))
            if running.poll() is not None:
                break
            if victim == "worker":
                with contextlib.suppress(psutil.NoSuchProcess):
                    chance.choice(wait_for(cluster.workers)).kill()
            elif victim == "client":
                os.kill(running.pid, signal.SIGKILL)
                finish(running)
                running = client()
            else:
                cluster.processes[0].kill()
                status, output = finish(running)
                assert status == 1 and "run the same command again" in output, output
                assert "Traceback" not in output, output
                cluster.__exit__()
                cluster.__enter__()
                running = client()
            struck[victim] += 1
            wait_for(lambda: seen.keys() <= runtimes(store).keys(), 10)
            for point, times in runtimes(store).items():
                seen.setdefault(point, set()).update(times)
        status, output = finish(running, 900)
    assert status == 0, output
    final = runtimes(store)
    recomputed = sum(len(times | seen.get(point, set())) > 1 for point, times in final.items())
    return struck, recomputed
