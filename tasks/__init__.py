"""Running points on Dask. Internal; programs import `sweeper` alone."""
