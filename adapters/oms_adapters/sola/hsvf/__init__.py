"""`hsvf`: SOLA's market data feed."""
