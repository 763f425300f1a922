"""A cluster whose workers are SLURM jobs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client

from tasks.cluster import dashboard_address, quiet
from tasks.job import ClusterError


@contextmanager
def slurm_cluster(jobs: int) -> Iterator[Client]:
    """Workers are SLURM jobs, as Dask's `jobqueue.slurm` configuration describes them."""
    try:
        from dask_jobqueue import SLURMCluster
    except ImportError:
        raise ClusterError(
            "--slurm needs dask-jobqueue. Install this project's `slurm` extra."
        ) from None
    # The scheduler listens where the configuration says. Left alone, dask-jobqueue would use every
    # interface, and would turn TLS on only if asked.
    options = dict(dask.config.get("jobqueue.slurm.scheduler-options", None) or {})
    if not (
        options.keys() & {"host", "interface"} or dask.config.get("jobqueue.slurm.interface", None)
    ):
        options["host"] = "127.0.0.1"
    options.setdefault("dashboard_address", dashboard_address())
    with ExitStack() as stack:
        stack.enter_context(quiet())
        try:
            cluster = stack.enter_context(SLURMCluster(security=True, scheduler_options=options))
            cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)  # replaces jobs whose time is up
        except Exception as error:
            raise ClusterError(
                f"cannot start SLURM workers: {error}. Set jobqueue.slurm in Dask's configuration; "
                "deploy/slurm has an example."
            ) from None
        yield stack.enter_context(Client(cluster, set_as_default=False))
