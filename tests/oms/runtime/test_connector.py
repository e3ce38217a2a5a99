import asyncio
from itertools import accumulate
from unittest.mock import AsyncMock, Mock

import pytest

from oms.runtime import connector


async def test_refused_logons_are_tried_again_promptly_until_a_stale_session_must_have_gone():
    refusal = Mock(logged_on=False, closed=Mock(wait=AsyncMock()))
    core = Mock(session=Mock(return_value=Mock(settings=Mock(endpoints=["venue"]))))
    dialler = connector.Connector("main", core, Mock(), Mock(), Mock(), Mock())
    dialler._dial = AsyncMock(return_value=refusal)
    dialler._pause = AsyncMock(side_effect=[None] * 70 + [asyncio.CancelledError])
    with pytest.raises(asyncio.CancelledError):
        await dialler._stay_connected()
    pauses = [call.args[0] for call in dialler._pause.call_args_list]
    early = [pause for pause, total in zip(pauses, accumulate(pauses), strict=True) if total - pause < 90]
    assert (max(early), pauses[-1]) == (connector.LONGEST_PAUSE, connector.LONGEST_PAUSE_AFTER_REFUSAL)
