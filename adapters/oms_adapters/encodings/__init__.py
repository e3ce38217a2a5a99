"""The wire formats FIX, SBE and SAIL: framing and codecs, with no venue's rules."""
