"""What can stop a request: the pre-trade check, limits, overrides, kills, the venue's blocks and session holds."""

from oms.core.controls.dead_man import DeadManSwitch
from oms.core.controls.kills import Kills
from oms.core.controls.limits import Limits
from oms.core.controls.loaded_files import LoadedFiles
from oms.core.controls.overrides import Overrides
from oms.core.controls.pre_trade import PreTradeCheck
from oms.core.controls.session_holds import SessionHolds
from oms.core.controls.venue_blocks import VenueBlocks
from oms.core.outbound import Outbound
from oms.core.state import State


class Controls:
    def __init__(self, state: State, outbound: Outbound, four_eyes: bool) -> None:
        self.limits = Limits(state, four_eyes)
        self.files = LoadedFiles(state, self.limits)
        self.overrides = Overrides(state)
        self.kills = Kills(state, outbound.cancels)
        self.dead_man = DeadManSwitch(state, outbound.cancels)
        self.venue_blocks = VenueBlocks(state)
        self.holds = SessionHolds(state)
        self.pre_trade = PreTradeCheck(state, self.kills, self.venue_blocks, self.dead_man)
