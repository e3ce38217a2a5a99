"""The front for every protocol that a session can name."""

from collections.abc import Mapping
from typing import Any, Final

from oms_simulator.front import Front
from oms_simulator.optiq.fix.front import OptiqFixFront
from oms_simulator.optiq.sbe.front import SbeFront
from oms_simulator.sola.fix.front import SolaFixFront
from oms_simulator.sola.sail.front import SailFront

FRONTS: Final[Mapping[str, type[Front[Any]]]] = {
    "optiq-sbe": SbeFront,
    "optiq-fix": OptiqFixFront,
    "sola-fix": SolaFixFront,
    "sola-sail": SailFront,
}
