"""The demo: a temporary gateway with simulated venues, and a guided tour of it."""
