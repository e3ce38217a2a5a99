"""SOLA's entry in the table of venues."""

from typing import Final

from oms_adapters.sola.fix.session import SolaFixSession
from oms_adapters.sola.hsvf.feed import HsvfFeed
from oms_adapters.sola.sail.session import SailSession
from oms_adapters.venue import Venue

SOLA: Final = Venue(
    sessions={"sola-fix": SolaFixSession, "sola-sail": SailSession},
    feeds={"hsvf": HsvfFeed},
)
