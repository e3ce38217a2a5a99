"""The one pipeline for every request that can add exposure, and the plans that orders and amendments make for it."""

from oms.core.controls import Controls
from oms.core.entry.denials import Denials
from oms.core.entry.orders import OrderEntry
from oms.core.entry.pipeline import Pipeline
from oms.core.outbound import Outbound
from oms.core.state import State


class Entry:
    def __init__(self, state: State, outbound: Outbound, controls: Controls) -> None:
        self.denials = Denials(state)
        self.pipeline = Pipeline(state, outbound, controls, self.denials)
        self.orders = OrderEntry(state, outbound.sender, self.pipeline)
