"""FIX: framing, the two codecs, and the one session engine that every dialect runs on."""
