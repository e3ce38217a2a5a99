"""Plays the venues' conformance scripts through a real gateway, and writes the evidence."""
