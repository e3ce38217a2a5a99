"""The SQLite records: the process that writes them, and reading back what has left memory."""
