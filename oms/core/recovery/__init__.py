"""Getting back in step with a venue or the files: requests in doubt, status requests, rollbacks and the day roll."""

from oms.core.controls import Controls
from oms.core.executions import Executions
from oms.core.outbound import Outbound
from oms.core.recovery.day_roll import DayRoll
from oms.core.recovery.in_doubt import RequestsInDoubt
from oms.core.recovery.instrument_changes import InstrumentChanges
from oms.core.recovery.opening_positions import OpeningPositions
from oms.core.recovery.possible_rollback import PossibleRollbacks
from oms.core.recovery.status_requests import StatusRequests
from oms.core.recovery.venue_rollback import VenueRollback
from oms.core.state import State


class Recovery:
    def __init__(self, state: State, outbound: Outbound, controls: Controls, executions: Executions) -> None:
        self.in_doubt = RequestsInDoubt(state, outbound, executions.updates)
        self.status_requests = StatusRequests(state, outbound, executions)
        self.rollback = VenueRollback(state, executions)
        self.possible_rollbacks = PossibleRollbacks(state, self.rollback, self.status_requests)
        self.openings = OpeningPositions(state, controls.files)
        self.day_roll = DayRoll(state, outbound, controls, executions, self.openings)
        self.instrument_changes = InstrumentChanges(state, controls)
