"""The commands that work on the configuration and the journal, and need no running gateway."""
