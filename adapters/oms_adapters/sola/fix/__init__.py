"""`sola-fix`: SOLA's order entry and drop copy over FIX 4.2."""
