"""Every protocol that a feed can name."""

from collections.abc import Mapping
from typing import Any, Final

from oms_adapters.feeds.feed import Feed
from oms_adapters.optiq.mdg.feed import MdgFeed
from oms_adapters.optiq.mdg.lite import MdgLiteFeed
from oms_adapters.sola.hsvf.feed import HsvfFeed

FEEDS: Final[Mapping[str, type[Feed[Any]]]] = {
    "optiq-mdg": MdgFeed,
    "mdg-lite": MdgLiteFeed,
    "hsvf": HsvfFeed,
}
