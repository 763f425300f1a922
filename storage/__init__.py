"""The Zarr store and its format. Internal; programs import `sweeper` alone."""
