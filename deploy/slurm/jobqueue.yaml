# One worker job of `sweeper run SWEEP --slurm JOBS`. Copy this to ~/.config/dask/ and edit it.
jobqueue:
  slurm:
    name: sweeper-worker
    cores: 8                # one single-threaded worker for each
    memory: 16GiB           # for the whole job; a worker that outgrows its share is restarted
    walltime: "04:00:00"    # keep the quotes, or YAML reads it as a number
    log-directory: sweeper-logs

    # Without an interface everything listens on loopback, which serves one node only.
    # Name the cluster's private network, as `ip -brief address` shows it on the nodes.
    # interface: ib0

    # queue: compute
    # account: my-project
    # local-directory: $TMPDIR
    # job-script-prologue: ["module load python"]

    # Where the run's TLS key is kept. All nodes must see it. By default, the working directory.
    # shared-temp-directory: "~"
