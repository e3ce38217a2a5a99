"""The settings of an Optiq session, and the names that follow from them."""

from typing import Final

from pydantic import Field, field_validator

from oms_adapters.optiq.rules import check_clearing_values, full_firm_id
from oms_adapters.session import Unsupported
from oms_adapters.settings import SessionSettings
from oms_adapters.terms import Clearing

REQUESTS_PER_INSTANCE: Final = 10**13
"""A ClOrdID has 16 digits of its own: three for the instance prefix and thirteen for the request number."""
IDS_PER_ISV: Final = 10**16
MAX_ISV_ID: Final = 921
"""The last whose whole range of ClOrdIDs fits 64 bits."""


class OptiqSettings(SessionSettings):
    """The settings that `optiq-sbe` and `optiq-fix` sessions share."""

    firm_id: str = Field(pattern=r"^[0-9A-Za-z]{1,8}$")
    logical_access_id: int = Field(ge=0, lt=2**32 - 1)
    partition_id: int = Field(ge=0, lt=2**16 - 1)
    software_version: str = Field("00000", pattern=r"^[!-~]{1,5}$")
    isv_id: int | None = Field(None, ge=1, le=MAX_ISV_ID)
    """The number that Euronext gave the software vendor. In-house software has none."""
    instance_prefix: int = Field(0, ge=0, le=999)
    """The leading digits of each ClOrdID, which keep ours apart from those of the firm's other applications."""
    queueing: bool = True
    """Whether the venue queues messages above the access's rate, or rejects them."""
    sequence_jump: int = Field(1000, ge=2, le=100_000_000)
    """How far the segment's numbers jump in a failover. A shorter skip is taken for a gap."""

    @field_validator("firm_id")
    @classmethod
    def _firm_id_in_full(cls, firm_id: str) -> str:
        return full_firm_id(firm_id)

    @field_validator("defaults")
    @classmethod
    def _defaults_fit(cls, defaults: Clearing) -> Clearing:
        check_clearing_values(defaults)
        return defaults

    @property
    def partition(self) -> int:
        return self.partition_id

    @property
    def software_provider(self) -> str:
        return f"{self.isv_id or 0:03}{self.software_version:0>5}"

    def cl_ord_id(self, number: int) -> str:
        """A request number's ClOrdID: positive for in-house software; for a vendor's, a minus, its id and 16 digits."""
        if not 0 <= number < REQUESTS_PER_INSTANCE:
            raise Unsupported(f"request number {number} does not fit the 13 digits that an Optiq ClOrdID has for it")
        own = self.instance_prefix * REQUESTS_PER_INSTANCE + number
        return str(own if self.isv_id is None else -(self.isv_id * IDS_PER_ISV + own))
