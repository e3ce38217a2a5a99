"""The venue side of SOLA's market data, HSVF."""
