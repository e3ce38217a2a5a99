"""The venue side of SOLA's FIX 4.2."""
