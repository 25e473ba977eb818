"""Writing tables and plans."""
