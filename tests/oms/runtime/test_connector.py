import asyncio
import os
from itertools import accumulate
from unittest.mock import AsyncMock, Mock

import pytest

from oms.runtime import connector
from oms_adapters.settings import Address
from tests.rig import until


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


async def test_a_flood_reaches_the_core_in_slices_that_wait_for_the_journal_and_before_the_connections_end():
    flood, heard, behind = os.urandom(4000 * connector.REPORTS_PER_TURN), [], Mock(return_value=True)

    async def send(reader, writer):
        writer.write(flood)
        writer.close()

    async with await asyncio.start_server(send, "127.0.0.1", 0) as venue:
        core = Mock(session=Mock(return_value=Mock(settings=Mock(tls=None), traits=Mock(report_bytes=100))))
        dialler = connector.Connector(
            "main", core, lambda event, *_: heard.append(event), lambda _, data: heard.append(data), Mock(), behind
        )
        connection = await dialler._dial(Address(*venue.sockets[0].getsockname()))
        await until(lambda: behind.call_count > 2)
        waiting = len(heard)
        await until(lambda: behind.call_count > 5)
        assert len(heard) == waiting
        behind.return_value = False
        await connection.closed.wait()
    _, connected, *slices, ended = heard
    assert (connected, b"".join(slices), ended) == (core.connected, flood, core.disconnected)
    assert max(map(len, slices)) == 100 * connector.REPORTS_PER_TURN
