"""What the system tests share: real processes on loopback, and a client that shows raw bytes."""
