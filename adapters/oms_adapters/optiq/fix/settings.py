"""The settings of an `optiq-fix` session."""

from oms_adapters.encodings.fix.settings import FixSettings
from oms_adapters.optiq.settings import OptiqSettings


class OptiqFixSettings(OptiqSettings, FixSettings):
    """Optiq's settings together with the FIX engine's."""

    allow_provisional: bool = False
    """Accept our reading of the tags that Euronext's public documents do not confirm."""
