"""Every case of every script, and the scenario that plays it."""

import csv
import pkgutil
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module, resources
from typing import TYPE_CHECKING, Any, Final, NamedTuple, TypeAlias

if TYPE_CHECKING:
    from oms.certify.harness.case import Case
    from oms_simulator import Simulator

Play: TypeAlias = Callable[["Case"], Awaitable[None]]

SCRIPTS: Final = {
    "optiq-derivatives": "Euronext Optiq derivatives conformance script 1.5",
    "optiq-rfq": "Euronext Optiq request for quote specification 6.361.0",
    "optiq-rfc": "Euronext request for cross script 1.3",
    "sola-fix": "SOLA FIX certification guide 2.1",
    "sola-sail": "SOLA SAIL certification guide 2.0",
}
"""The title of each script. Its name starts with its venue, and its cases are in `VENUE/scripts/NAME.csv`."""

PARTITION: Final = "partition"
"""How the role of a session begins, if it is the case's own access on another partition."""


class Row(NamedTuple):
    """One case on one protocol."""

    script: str
    case: str
    protocol: str
    required: str
    assisted: bool
    area: str
    title: str

    def __str__(self) -> str:
        return f"{self.script} {self.case} on {self.protocol}"


@dataclass(frozen=True, kw_only=True)
class Setup:
    """How a case's simulated venue differs from the usual one. At a member's venue, the member's own files stand."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    """Changes to the settings of the first session."""
    sessions: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """More sessions by name, each as its changes to the first, which is called "main"."""
    instruments: Sequence[Mapping[str, Any]] = ()
    """Instruments in place of the usual ones, each as its changes to the first of those."""
    limits: Mapping[str, Any] = field(default_factory=dict)
    """Limits of the firm."""
    prepare: Callable[["Simulator"], object] | None = None
    """What the simulator's staff do before the first logon."""
    start_down: bool = False
    """Leave the first logon to the scenario, which calls `connect`."""
    ends_day: bool = False
    """Whether the case ends the trading day. Nothing can follow it at a member's venue, so it is played last."""
    live_prices: bool = False
    """Let the feed drive the gateway's limits. Otherwise it is only watched, and a case can reach a closed book."""
    still_clock: bool = False
    """Stop the clock, except in `idle`.

    For a case that times a heartbeat, where a busy machine would add to the silence.
    """
    provisional: str | None = None
    """What the case relies on that the venue has not published, if its messages' layouts do not say so themselves."""


class Scenario(NamedTuple):
    """The function that plays a case, and the setup that it needs."""

    play: Play
    setup: Setup


_SCENARIOS: Final[dict[Row, Scenario]] = {}


@cache
def rows() -> tuple[Row, ...]:
    """Every case of every script, once for each of its protocols."""
    return tuple(
        Row(script, line["case"], protocol, line["required"], line["assisted"] == "yes", line["area"], line["title"])
        for script in SCRIPTS
        for line in csv.DictReader(
            resources.files(_package(script)).joinpath("scripts", f"{script}.csv").read_text("utf-8").splitlines()
        )
        for protocol in line["protocols"].split()
    )


def _package(script: str) -> str:
    """The package of a script's venue."""
    return f"oms.certify.{script.partition('-')[0]}"


def select(scripts: Collection[str] = (), protocols: Collection[str] = (), cases: Collection[str] = ()) -> list[Row]:
    """The rows that match every filter that is given, in any letter case. Raises ValueError if there are none."""
    chosen = list(rows())
    for column, wanted in (("script", scripts), ("protocol", protocols), ("case", cases)):
        known = {getattr(row, column).lower(): getattr(row, column) for row in chosen}
        for name in wanted:
            if name.lower() not in known:
                choices = "" if column == "case" else f". Choose from {', '.join(known.values())}"
                among = "" if len(chosen) == len(rows()) else " among those chosen"
                raise ValueError(f"there is no {column} {name[:40]!a}{among}{choices}")
        if wanted:
            chosen = [row for row in chosen if getattr(row, column).lower() in map(str.lower, wanted)]
    return chosen


def scenario(script: str, case: str, setup: Setup | None = None, *, protocol: str = "") -> Callable[[Play], Play]:
    """Make a function the scenario of a case, on all of its protocols or on one. Stack it to share a scenario."""

    def register(play: Play) -> Play:
        played = [row for row in rows() if (row.script, row.case) == (script, case) and protocol in ("", row.protocol)]
        if not played or any(row in _SCENARIOS for row in played):
            raise LookupError(f"{script} {case} is not in the catalogue, or has a scenario already")
        _SCENARIOS.update(dict.fromkeys(played, Scenario(play, setup or Setup())))
        return play

    return register


@cache
def scenarios() -> Mapping[Row, Scenario]:
    """The scenario of each row, registered by importing every module of each venue's `scenarios` package."""
    for venue in dict.fromkeys(map(_package, SCRIPTS)):
        package = import_module(f"{venue}.scenarios")
        for module in pkgutil.iter_modules(package.__path__):
            import_module(f"{package.__name__}.{module.name}")
    return _SCENARIOS
