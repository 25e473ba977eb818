"""The paper's figures, and a report of how its claims fare."""
