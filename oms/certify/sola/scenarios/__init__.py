"""SOLA's scenarios, in one module per area. Every module here is imported, so a new one needs no listing."""
