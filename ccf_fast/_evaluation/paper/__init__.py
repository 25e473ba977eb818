"""The engine of the paper's link: zero-forcing on blocks of partitions."""
