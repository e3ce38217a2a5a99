"""A pair of gateways on one journal: following as the standby, and taking over as the leader."""
