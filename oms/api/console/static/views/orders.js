// The blotter of orders.

import { me } from "../api.js";
import { html } from "../dom.js";
import { average, badge, number, orderLink, price, time, toned, words } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";
import { LIVE, STATUSES } from "../vocabulary.js";
import { CANCEL, OVERRIDE, SETTLE } from "./order-actions.js";

/** The filter by user. A strategy sees only its own orders, so it has none. */
export const userFilter = () => (me.role === "strategy" ? [] : [{ name: "user" }]);

export const equalTo = (item, wanted) => Object.entries(wanted).every(([name, value]) => item[name] === value);

export const status = (order) =>
  html(
    "span",
    { class: "badges" },
    badge(order.status),
    order.pending && badge(`${order.pending}_pending`, "pending_new"),
    order.in_doubt && badge("in_doubt"),
  );

export const orders = (signal, _, variation) =>
  listing(signal, {
    title: "Orders",
    route: "GET /v1/orders",
    live: {
      type: "order",
      matches: (order, { live, ...wanted }) => (!live || LIVE.includes(order.status)) && equalTo(order, wanted),
    },
    filters: [
      { name: "symbol" },
      { name: "session" },
      ...userFilter(),
      { name: "client_id" },
      { name: "status", choices: STATUSES },
      { name: "live", label: "Live only" },
    ],
    key: (order) => order.id,
    columns: [
      column("Order", (order) => orderLink(order.id), "number"),
      column("Entered", (order) => time(order.created_at)),
      column("User", (order) => order.user, "name"),
      column("Client id", (order) => order.client_id, "name"),
      column("Session", (order) => order.session),
      column("Symbol", (order) => order.symbol),
      column("Side", (order) => toned(order.side)),
      column("Quantity", (order) => number(order.quantity), "number"),
      column("Price", (order) => price(order.price) || words(order.type), "number"),
      column("Filled", (order) => (order.filled ? number(order.filled) : ""), "number"),
      column("Average", (order) => average(order.average_price), "number"),
      column("Status", status),
      column("Reason", (order) => order.reason, "name"),
    ],
    actions: [CANCEL, SETTLE, OVERRIDE],
    empty: "No orders. A filter matches a whole name, in its own case.",
    ...variation,
  });
