"""What risk knows of instruments, prices and currencies."""

from typing import Final

from oms_risk.errors import MissingDataError
from oms_risk.fixed_point import RATE_DECIMALS, scaled
from oms_risk.model import Listing

PAR: Final = scaled(1, RATE_DECIMALS)


class Market:
    """One symbol's terms and prices. A symbol that only the venue knows has neither."""

    __slots__ = ("contract", "currency", "last", "listed", "multiplier", "reference", "session", "symbol", "tick")

    def __init__(self, symbol: str, listing: Listing | None = None) -> None:
        self.symbol = symbol
        self.listed = listing is not None
        self.session = listing.session if listing else None
        self.contract = listing.contract if listing else None
        self.currency = listing.currency if listing else ""
        self.multiplier = scaled(listing.multiplier) if listing else 0
        self.tick = listing.tick_size if listing else 0
        self.reference = listing.reference_price if listing else None
        self.last: int | None = None

    @property
    def terms(self) -> tuple[object, ...]:
        """The terms that decide which scopes an order or a position counts in, and for how much."""
        return self.session, self.contract, self.currency, self.multiplier


def no_reference_price(symbol: str) -> MissingDataError:
    return MissingDataError("no_reference_price", f"{symbol} has no reference price")


def no_worst_price(symbol: str) -> MissingDataError:
    return MissingDataError(
        "no_reference_price", f"{symbol} cannot be valued without a reference price and a static price limit"
    )


class Rates(dict[str, int]):
    """Scaled exchange rates into the firm's currency. Asking for one that is missing raises MissingDataError."""

    def __init__(self) -> None:
        super().__init__()
        self._currency: str | None = None
        self._quoted: dict[str, int] = {}

    def __missing__(self, currency: str) -> int:
        target = self._currency or "the firm's currency"
        raise MissingDataError("no_rate", f"there is no rate from {currency} to {target}")

    def set_currency(self, code: str) -> None:
        self._currency = code
        self._refresh()

    def set_rate(self, currency: str, rate: str | None) -> None:
        if rate is None:
            self._quoted.pop(currency, None)
        else:
            self._quoted[currency] = scaled(rate, RATE_DECIMALS)
        self._refresh()

    def _refresh(self) -> None:
        self.clear()
        self.update(self._quoted)
        if self._currency is not None:
            self[self._currency] = PAR
