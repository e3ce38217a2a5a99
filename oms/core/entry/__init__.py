"""The one pipeline for every request that can add exposure, and the plans that orders and amendments make for it."""
