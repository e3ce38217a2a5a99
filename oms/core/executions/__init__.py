"""What the venue's reports do: order matching, order updates, fills, and drop-copy reconciliation."""

from oms.core.controls import Controls
from oms.core.executions.drop_copy import DropCopyReconciliation
from oms.core.executions.fills import Fills
from oms.core.executions.final_fills import FinalFills
from oms.core.executions.order_matching import OrderMatching
from oms.core.executions.order_reports import OrderReports
from oms.core.executions.order_updates import OrderUpdates
from oms.core.executions.spread_legs import SpreadLegs
from oms.core.executions.unmatched_fills import UnmatchedFills
from oms.core.outbound import Outbound
from oms.core.state import State


class Executions:
    def __init__(self, state: State, outbound: Outbound, controls: Controls) -> None:
        self.matching = matching = OrderMatching(state, outbound.pending, controls.kills)
        self.updates = updates = OrderUpdates(state, outbound.cancels, controls.kills)
        self.unmatched = unmatched = UnmatchedFills(state)
        self.drop_copy = drop_copy = DropCopyReconciliation(state)
        self.legs = SpreadLegs(state)
        self.finals = FinalFills(state)
        self.fills = Fills(state, controls.kills, matching, updates, unmatched, drop_copy, self.legs, self.finals)
        self.reports = OrderReports(state, matching, updates, unmatched, drop_copy, self.fills)
