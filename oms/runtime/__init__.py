"""The asyncio layer around the core: sockets, timers, the commit loop and writing the records."""
