"""What leaves for a venue: the throttle, the table of pending requests, and cancels."""
