"""Euronext Optiq's conformance scripts: their cases, the scenarios that play them, and what those share."""
