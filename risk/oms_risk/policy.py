"""The risk policy of one scope."""

from oms_risk.exposure import ScopeExposure
from oms_risk.fixed_point import scaled
from oms_risk.limits import LIMITS, Value
from oms_risk.market import Rates
from oms_risk.model import Mode
from oms_risk.windows import Repeats, Window


class Policy:
    """One scope's limits and block, and the counts and sums that outlive a change to them."""

    __slots__ = ("executions", "exposure", "limits", "messages", "mode", "next_exposure", "orders", "rates", "scope")

    def __init__(self, scope: str, rates: Rates) -> None:
        self.scope = scope
        self.rates = rates
        self.limits: dict[str, Value] = {}
        self.mode: Mode | None = None
        self.exposure: ScopeExposure | None = None
        self.next_exposure: ScopeExposure | None = None
        """The sums that a limit which is about to be set will need, and that `exposure` does not keep."""
        self.messages = Window()
        self.orders = Repeats()
        self.executions: dict[str, Window] = {}
        """The times of recent executions, by strategy."""

    def tracked_exposure(self) -> ScopeExposure:
        """The scope's running sums, which it has whenever one of its rules reads them."""
        assert self.exposure is not None
        return self.exposure

    def number(self, name: str, decimals: int) -> int:
        """A numeric limit or setting, scaled."""
        return scaled(str(self.limits.get(name, LIMITS[name].default)), decimals)
