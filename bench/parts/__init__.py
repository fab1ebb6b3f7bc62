"""The parts of the benchmark. Each has `measure(plan)`, which yields lines of Markdown."""
