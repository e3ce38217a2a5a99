"""The settings of an `optiq-fix` session."""

from pydantic import field_validator

from oms_adapters.encodings.fix.settings import FixSettings
from oms_adapters.optiq.settings import OptiqSettings


class OptiqFixSettings(OptiqSettings, FixSettings):
    """Optiq's settings together with the FIX engine's."""

    allow_provisional: bool = False
    """Accept our reading of the tags that Euronext's public documents do not confirm."""
    contract_mass_cancel_type: int = 1
    """MassCancelRequestType (530) for a whole contract. Euronext specifies 1, and its conformance script asks for 3."""

    @field_validator("contract_mass_cancel_type")
    @classmethod
    def _known_mass_cancel_type(cls, code: int) -> int:
        if code not in (1, 3):
            raise ValueError("must be 1, as Euronext specifies, or 3, as its conformance script asks")
        return code
