"""What can stop a request: the pre-trade check, limits, overrides, kills and blocks."""
