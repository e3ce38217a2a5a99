"""Optiq's entry in the table of venues."""

from typing import Final

from oms_adapters.optiq.fix.session import OptiqFixSession
from oms_adapters.optiq.mdg.feed import MdgFeed
from oms_adapters.optiq.mdg.lite import MdgLiteFeed
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.venue import Venue

OPTIQ: Final = Venue(
    sessions={"optiq-sbe": OptiqSbeSession, "optiq-fix": OptiqFixSession},
    feeds={"optiq-mdg": MdgFeed, "mdg-lite": MdgLiteFeed},
)
