"""What lasts, and the only code that changes orders, positions and instruments."""
