"""Every protocol that a session can name."""

from collections.abc import Mapping
from typing import Any, Final

from oms_adapters.optiq.fix.session import OptiqFixSession
from oms_adapters.optiq.sbe.session import OptiqSbeSession
from oms_adapters.session import Session
from oms_adapters.sola.fix.session import SolaFixSession
from oms_adapters.sola.sail.session import SailSession

PROTOCOLS: Final[Mapping[str, type[Session[Any]]]] = {
    "optiq-sbe": OptiqSbeSession,
    "optiq-fix": OptiqFixSession,
    "sola-fix": SolaFixSession,
    "sola-sail": SailSession,
}
