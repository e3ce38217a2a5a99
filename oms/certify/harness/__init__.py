"""Runs a case: its gateway and venue, the relay that records the wire, and the checks that a scenario can make."""
