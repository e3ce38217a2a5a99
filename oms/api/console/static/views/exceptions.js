// Limit requests that await a second risk user, and overrides that await their order.

import { call, me } from "../api.js";
import { ask, REASON } from "../dialog.js";
import { orderLink, plain, time } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";

const changes = (approval) =>
  Object.entries(approval.changes)
    .map(([name, value]) => (value === null ? `remove ${name}` : `${name} to ${plain(value)}`))
    .join("; ");

function decision(label, route, when) {
  const run = (approval) =>
    ask({
      title: `${label} change ${approval.id}`,
      text: `${approval.by} asks, for ${approval.scope}: ${changes(approval)}. Their reason: ${approval.reason}`,
      fields: [REASON],
      verb: label,
      async act({ reason }) {
        const { state } = await call(route, { approval_id: approval.id, reason });
        return `Change ${approval.id} is ${state}.`;
      },
    });
  return { label, route, when, run };
}

export const approvals = (signal) =>
  listing(signal, {
    title: "Awaiting approval",
    route: "GET /v1/approvals",
    on: ["proposal"],
    key: (approval) => approval.id,
    columns: [
      column("Asked", (approval) => time(approval.time, 0)),
      column("By", (approval) => approval.by),
      column("Scope", (approval) => approval.scope, "name"),
      column("Change", changes, "prose"),
    ],
    actions: [
      decision("Approve", "POST /v1/approvals/{approval_id}", (approval) => approval.by !== me.user),
      decision("Reject", "DELETE /v1/approvals/{approval_id}"),
    ],
    empty: "No change awaits approval.",
  });

export const overrides = (signal) =>
  listing(signal, {
    title: "Overrides",
    route: "GET /v1/overrides",
    on: ["override"],
    key: (override) => override.order_id,
    columns: [
      column("Order", (override) => orderLink(override.order_id), "number"),
      column("User", (override) => override.user),
      column("May pass", (override) => `${override.limit} of ${override.scope}`, "prose"),
      column("Until", (override) => time(override.expires_at, 0)),
      column("By", (override) => override.by),
    ],
    empty: "No override is waiting to be used. One is granted from a denied order.",
  });
