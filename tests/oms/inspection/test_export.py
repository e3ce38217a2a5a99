from msgspec.structs import replace

from oms.core.values.commits import encode
from oms.core.values.facts import Commit, FillChanged, Repricing
from oms.core.values.order import Fill, FillStatus
from oms.inspection.export import COLUMNS, order_records
from oms.settings import load
from oms_adapters.reports import Evaluation
from oms_adapters.terms import Side
from oms_adapters.units import PRICE_SCALE
from oms_persistence import FileJournal
from tests.rig import PARIS, Rig

DAY = "2030-01-07"


async def test_a_trade_at_the_close_has_a_row_for_its_final_price_that_is_no_new_trade(tmp_path):
    first = Fill(
        id=1, user="alpha", session="paris", day=DAY, symbol="FCB", side=Side.BUY, quantity=4, price=-5 * PRICE_SCALE,
        trade_id="1", status=FillStatus.BOOKED, time=1, reported_by="paris", provisional=Evaluation(4995 * PRICE_SCALE),
    )  # fmt: skip
    second = replace(first, final=Evaluation(5005 * PRICE_SCALE, "FCE", "2"))
    rig = Rig(tmp_path, [PARIS])
    rig.write()
    configuration = load(rig.path)
    journal = FileJournal(configuration.data_dir, "write")
    await journal.open()
    events = [FillChanged(1, 1, first), FillChanged(2, 2, second, repricing=Repricing.FINALISED)]
    await journal.roll(DAY, [encode(Commit(0, [], events))])
    await journal.close()

    columns = "event", "symbol", "trade_price", *COLUMNS[-4:]
    assert [tuple(row[name] for name in columns) for row in order_records(configuration, DAY)] == [
        ("trade_booked", "FCB", -5, True, 4995, None, None),
        ("trade_finalised", "FCB", -5, False, 5005, "FCE", "2"),
    ]
