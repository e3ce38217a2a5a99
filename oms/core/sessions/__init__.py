"""Driving the adapters, routing their reports, and containing faults."""
