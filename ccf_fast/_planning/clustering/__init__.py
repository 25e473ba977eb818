"""Ways to cluster points, beside average linkage."""
