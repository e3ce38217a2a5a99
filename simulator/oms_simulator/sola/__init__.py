"""The venue side of SOLA: its rules once, a front for FIX and for SAIL, and the HSVF feed."""
