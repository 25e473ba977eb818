"""Computing many layouts over a grid of parameters: workers, checkpoints and results."""
