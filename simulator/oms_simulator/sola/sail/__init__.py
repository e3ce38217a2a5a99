"""The venue side of SOLA's SAIL."""
