"""Simulated venues: one matching engine, with a front (the venue's side of a session) for each protocol."""

from oms_simulator.server import CannotListen, Simulator
from oms_simulator.staff import Staff
from oms_simulator.truth import Truth
from oms_simulator.venue import Venue

__all__ = ["CannotListen", "Simulator", "Staff", "Truth", "Venue"]
