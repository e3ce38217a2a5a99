"""Market data: the feeds' sockets, and handing their prices and instruments to the core."""
