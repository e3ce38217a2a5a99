// One order: its state, its events, and its messages to and from the venue.

import { call, may } from "../api.js";
import { button, fill, html, panel } from "../dom.js";
import { badge, facts, number, plain, price, time, toned, words } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";
import { watch } from "../watch.js";
import { CANCEL, OVERRIDE, SETTLE, terms } from "./order-actions.js";
import { status } from "./orders.js";

export function order(signal, query) {
  const order_id = query.get("id") ?? "";
  if (!/^\d+$/.test(order_id)) return html("p", { class: "problem", role: "alert" }, "An order's id is a number.");
  const on = (event) => (event.order?.id ?? event.fill?.order_id) === order_id;
  return [standing(signal, order_id, on), timeline(signal, order_id, on), messages(signal, order_id, on)];
}

function standing(signal, order_id, on) {
  const tools = html("div", { class: "headline" });
  const content = html("div", {});
  watch(signal, {
    on,
    async read() {
      const order = await call("GET /v1/orders/{order_id}", { order_id }, { signal });
      const actions = [CANCEL, SETTLE, OVERRIDE].filter(({ route, when }) => may(route) && when(order));
      fill(
        tools,
        terms(order),
        status(order),
        actions.map(({ label, run }) => button(label, () => run(order))),
      );
      fill(content, facts(details(order), "grid"));
    },
    report: (error) => error && fill(content, html("p", { class: "problem", role: "alert" }, error.message)),
  });
  return panel(`Order ${order_id}`, tools, content);
}

/** Every field that the headline does not give. */
function details({ id, side, quantity, symbol, price, status, pending, in_doubt, clearing, ...rest }) {
  const all = { ...rest, ...clearing, created_at: time(rest.created_at, 6), updated_at: time(rest.updated_at, 6) };
  return Object.fromEntries(Object.entries(all).map(([name, value]) => [words(name), value]));
}

const timeline = (signal, order_id, on) =>
  listing(signal, {
    title: "Timeline",
    route: "GET /v1/orders/{order_id}/events",
    parameters: { order_id },
    on,
    key: (event) => event.id,
    columns: [
      column("Time", (event) => time(event.time, 6)),
      column("Event", ({ cause, fill }) => toned(fill ? `fill ${cause}` : cause, cause)),
      column("Status", ({ order }) => order && badge(order.status)),
      column("Quantity", ({ order, fill }) => number((order ?? fill).quantity), "number"),
      column("Price", ({ order, fill }) => price((order ?? fill).price), "number"),
      column("Filled", ({ order }) => number(order?.filled), "number"),
      column("Remaining", ({ order }) => number(order?.remaining), "number"),
      column("Detail", ({ order, fill }) => (fill ? `trade ${fill.trade_id}` : order.reason), "prose"),
    ],
    empty: "The records hold no event of this order.",
  });

const messages = (signal, order_id, on) =>
  listing(signal, {
    title: "Messages",
    route: "GET /v1/orders/{order_id}/messages",
    parameters: { order_id },
    on,
    key: (_, index) => index,
    columns: [
      column("Time", (message) => time(message.time, 6)),
      column("Way", (message) => toned(message.kind)),
      column("Number", (message) => number(message.number), "number"),
      column("Message", (message) => html("b", {}, plain(message.name))),
      column("Fields", (message) => facts(message.fields, "inline"), "prose"),
    ],
    empty: "The journal holds no message of this order.",
  });
