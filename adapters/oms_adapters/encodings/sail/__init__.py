"""SAIL, the native encoding of SOLA: fixed-width text in length-prefixed frames."""
