"""What the benchmarks measure with: a real gateway, its peers in C, the load, and the scoring."""
