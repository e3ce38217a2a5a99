"""The table of venues, and from it every protocol that a session or a feed can name."""

from typing import Final

from oms_adapters.optiq.venue import OPTIQ
from oms_adapters.sola.venue import SOLA
from oms_adapters.venue import Venue

VENUES: Final = (OPTIQ, SOLA)
"""A new venue is added here, and declares the rest in its own folder."""

PROTOCOLS: Final = {name: session for venue in VENUES for name, session in venue.sessions.items()}
"""The session class of each order entry protocol."""
FEEDS: Final = {name: feed for venue in VENUES for name, feed in venue.feeds.items()}
"""The feed class of each market data protocol."""


def venue_of_feed(protocol: str) -> Venue:
    return next(venue for venue in VENUES if protocol in venue.feeds)
