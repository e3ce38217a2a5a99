"""The core's value types: what callers give `Core` and get from it, and what the journal holds."""
