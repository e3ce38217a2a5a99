"""The files that one seed's gateway runs on."""

from tests.rig import AMSTERDAM, MILAN, MONTREAL, PARIS, Rig

FAR = "FAR"
"""A later expiry of the first market's contract."""
MAX_ORDER_QUANTITY = 22
MAX_DEVIATION_PERCENT = 10

_OPTIQ_COPY = {"protocol": "optiq-fix", "firm_id": "00001234", "logical_access_id": 4900, "partition_id": 110}
DROP_COPIES = {
    PARIS: _OPTIQ_COPY | {"heartbeat_seconds": 2},
    AMSTERDAM: _OPTIQ_COPY | {"heartbeat_seconds": 2},
    MILAN: {"protocol": "sola-fix", "sender_comp_id": "COPY1", "target_comp_id": "LSE1"},
    MONTREAL: {"protocol": "sola-sail", "user_id": "COPY0001", "password": "EXAMPLE2", "trader_id": "0123DC01"},
}


def write(folder, markets, *, drop_copy, messages_per_second, max_position, families):
    """The drop copy and the families are the first market's."""
    first = markets[0]
    sessions = {
        # SOLA allows FIX no shorter heartbeat.
        market.session: {"heartbeat_seconds": 30 if market is MILAN else 2, "messages_per_second": messages_per_second}
        for market in markets
    }
    if drop_copy:
        sessions["copy"] = DROP_COPIES[first] | {"drop_copy_of": [first.session]}
    firm = {
        "max_position": max_position,
        "max_order_quantity": MAX_ORDER_QUANTITY,
        "max_static_deviation_percent": str(MAX_DEVIATION_PERCENT),
    }
    files = Rig(folder, markets, settings={"sessions": sessions}, limits={"firm": firm, "contract": None})
    files.instruments = [row(files, market.symbol) for market in markets]
    if families:
        near = files.instruments[0]
        names = {"symbol_index": near["symbol_index"] and "1200002", "instrument_id": near["instrument_id"] and "0002"}
        files.instruments.append(near | names | {"symbol": FAR, "expiry": "2030-09-20"})
        files.limits["firm"]["percent_floor_ticks"] = 40  # The spread trades around zero.
    for port, session in enumerate(files.settings["sessions"].values(), start=1):
        session["endpoints"] = [f"127.0.0.1:{port}"]
    files.write()
    return files


def row(files, symbol):
    return next(each for each in files.instruments if each["symbol"] == symbol)
