"""From a sweep's arguments to its points, and to the job that computes them."""
