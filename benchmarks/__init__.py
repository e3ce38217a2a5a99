"""Benchmarks of the gateway's speed, as ratios measured in one run. docs/performance.md gives the method."""
