"""The commands that serve until they are stopped: the gateway and the simulator."""
