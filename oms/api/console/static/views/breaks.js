// Open breaks: what the gateway could not reconcile with a venue.

import { call } from "../api.js";
import { ask, REASON } from "../dialog.js";
import { badge, orderLink, time } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";
import { SETTLE } from "./order-actions.js";

const CLOSE = {
  label: "Close",
  route: "DELETE /v1/breaks/{break_id}",
  run: ({ id, detail }) =>
    ask({
      title: `Close break ${id}`,
      text: detail,
      fields: [REASON],
      explain: () => "Orders and positions stay as they are: put them right first.",
      verb: "Close the break",
      async act({ reason }) {
        await call(CLOSE.route, { break_id: id, reason });
        return `Break ${id} is closed.`;
      },
    }),
};

export const breaks = (signal) =>
  listing(signal, {
    title: "Breaks",
    route: "GET /v1/breaks",
    on: ["break"],
    key: (entry) => entry.id,
    columns: [
      column("Break", (entry) => entry.id, "number"),
      column("Since", (entry) => time(entry.time, 0)),
      column("Kind", (entry) => badge(entry.kind, "in_doubt")),
      column("Session", (entry) => entry.session),
      column("Order", (entry) => orderLink(entry.order_id), "number"),
      column("Detail", (entry) => entry.detail, "prose"),
    ],
    actions: [
      { ...SETTLE, when: (entry) => entry.order_id !== null, run: (entry) => SETTLE.run({ id: entry.order_id }) },
      CLOSE,
    ],
    empty: "No breaks are open.",
  });
