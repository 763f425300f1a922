"""The physics: arrays in, arrays out. Internal; programs import `sweeper` alone."""
