"""What the tests and benchmarks share: real processes on loopback, and a client that shows raw
bytes."""
