"""Power control: the problem, its solvers, and the table of rules."""
