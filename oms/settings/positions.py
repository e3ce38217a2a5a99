"""The file of start-of-day positions."""

from collections.abc import Collection
from datetime import date
from pathlib import Path
from typing import Final, NamedTuple

from oms.settings.errors import ConfigError
from oms.settings.spelling import read_date
from oms.settings.table import Column, Table


class StartingPosition(NamedTuple):
    """One row of the positions file: what a strategy holds at the start of a day."""

    user: str
    account: str | None
    symbol: str
    net: int
    """The net quantity, which is negative when short."""
    day: date | None = None
    """The trading day that it opens."""


COLUMNS: Final = {
    "user": Column(str, required=True),
    "account": Column(str),
    "symbol": Column(str, required=True),
    "net": Column(int, int, required=True),
    "day": Column(read_date),
}


def load_positions(
    path: Path, strategies: Collection[str], symbols: Collection[str]
) -> tuple[tuple[StartingPosition, ...], list[ConfigError]]:
    """Read the positions file, and return the positions with any warnings."""
    table = Table(path, COLUMNS)
    positions = []
    lines: dict[tuple[object, ...], int] = {}
    for line, values in table.rows():
        position = StartingPosition(
            values["user"], values.get("account"), values["symbol"], values["net"], values.get("day")
        )
        if position.user not in strategies:
            raise table.unknown(line, "user", position.user, strategies)
        if position.symbol not in symbols:
            raise table.unknown(line, "symbol", position.symbol, symbols)
        if (first := lines.setdefault(position[:3], line)) != line:
            raise ConfigError(path, line, f"repeats the user, account and symbol of line {first}", "Make them one row")
        positions.append(position)
    return tuple(positions), table.warnings
