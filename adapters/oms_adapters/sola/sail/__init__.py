"""`sola-sail`: SOLA's native order entry protocol."""
