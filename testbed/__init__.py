"""Stand-in services and simulated inputs, shared by the tests and the benchmarks."""
