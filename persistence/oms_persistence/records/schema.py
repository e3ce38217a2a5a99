"""The tables of the records. Each event is stored once, in `blocks`, and the other tables are an index of event ids."""

from typing import Final

VERSION: Final = 2
RANGE_BITS: Final = 14
"""Client ids are indexed within ranges of order ids, which differ only in this many bits.

They may be random, as UUIDs are. In one index for the day, each new one would then rewrite a page of its own.
"""

TABLES: Final = f"""
BEGIN;

-- The events from `first_id` to `last_id`, without a gap.
CREATE TABLE blocks (last_id INTEGER PRIMARY KEY, first_id INTEGER NOT NULL, body BLOB NOT NULL);

-- The blocks that hold an order or a fill of a day.
CREATE TABLE days (day TEXT, first_id INTEGER, PRIMARY KEY (day, first_id)) WITHOUT ROWID;

-- The events that are of neither an order nor a fill. They are few, and the audit trail is among them.
CREATE TABLE other_events (id INTEGER PRIMARY KEY, type TEXT NOT NULL, user TEXT);

-- `event_id` is the order's latest event. `earlier_id` is one more, which spares most new orders a row in `timelines`.
CREATE TABLE orders (
    id INTEGER PRIMARY KEY, event_id INTEGER NOT NULL, earlier_id INTEGER NOT NULL,
    user TEXT, session TEXT, day TEXT, symbol TEXT, status TEXT, client_id TEXT
);
CREATE INDEX orders_by_client_id ON orders (day, id >> {RANGE_BITS}, user, client_id) WHERE client_id IS NOT NULL;
CREATE TABLE client_id_ranges (day TEXT, number INTEGER, PRIMARY KEY (day, number)) WITHOUT ROWID;

-- The rest of an order's events, and those of its fills.
CREATE TABLE timelines (order_id INTEGER, event_id INTEGER, PRIMARY KEY (order_id, event_id)) WITHOUT ROWID;
CREATE TRIGGER keep_timeline AFTER UPDATE ON orders BEGIN
    INSERT INTO timelines VALUES (OLD.id, OLD.earlier_id), (OLD.id, OLD.event_id) ON CONFLICT DO NOTHING;
END;

CREATE TABLE fills (
    id INTEGER PRIMARY KEY, event_id INTEGER NOT NULL,
    user TEXT, session TEXT, day TEXT, symbol TEXT, side TEXT, trade_id TEXT, order_id INTEGER
);
CREATE INDEX fills_by_trade ON fills (day, symbol, side, trade_id);
CREATE INDEX fills_by_order ON fills (order_id) WHERE order_id IS NOT NULL;

CREATE TABLE cl_ord_ids (cl_ord_id TEXT, order_id INTEGER, PRIMARY KEY (cl_ord_id, order_id)) WITHOUT ROWID;

CREATE TABLE venue_ids (
    venue_order_id TEXT, symbol TEXT, order_id INTEGER, PRIMARY KEY (venue_order_id, symbol, order_id)
) WITHOUT ROWID;

PRAGMA user_version = {VERSION};
COMMIT;
"""

BLOCKS: Final = "SELECT last_id, first_id, body FROM blocks"
LAST_EVENT: Final = "SELECT coalesce(max(last_id), 0) FROM blocks"

# In each of these, `{}` stands for the rows.
ADD_BLOCKS: Final = "INSERT INTO blocks VALUES {}"
ADD_DAYS: Final = "INSERT OR IGNORE INTO days VALUES {}"
ADD_OTHER_EVENTS: Final = "INSERT INTO other_events VALUES {}"
ADD_ORDERS: Final = """
INSERT INTO orders VALUES {} ON CONFLICT (id) DO UPDATE
SET (event_id, earlier_id, user, session, day, symbol, status, client_id) = (
    excluded.event_id, excluded.earlier_id, excluded.user, excluded.session, excluded.day, excluded.symbol,
    excluded.status, excluded.client_id
)
"""
ADD_CLIENT_ID_RANGES: Final = "INSERT OR IGNORE INTO client_id_ranges VALUES {}"
ADD_TIMELINES: Final = "INSERT OR IGNORE INTO timelines VALUES {}"
ADD_FILLS: Final = "INSERT OR REPLACE INTO fills VALUES {}"
ADD_CL_ORD_IDS: Final = "INSERT OR IGNORE INTO cl_ord_ids VALUES {}"
ADD_VENUE_IDS: Final = "INSERT OR IGNORE INTO venue_ids VALUES {}"
