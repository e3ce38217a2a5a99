"""The one pipeline for every request that can add exposure."""
