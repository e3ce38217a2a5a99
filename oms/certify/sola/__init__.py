"""SOLA's certification guides: their cases, the scenarios that play them, and what those share."""
