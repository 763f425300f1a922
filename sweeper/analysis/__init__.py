"""The aggregation layer: measures of each point, and fits across points."""
