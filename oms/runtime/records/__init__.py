"""The SQLite records: writing committed events to them, and reading back what has left memory."""
