"""The records: a SQLite index of the journal's events, over their bodies in compressed blocks."""
