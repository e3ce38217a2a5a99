// The audit trail, newest first.

import { facts, time, words } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";

const change = ({ details: { by, reason, ...rest } }) => facts(rest, "inline");

export const audit = (signal) =>
  listing(signal, {
    title: "Audit trail",
    route: "GET /v1/audit",
    parameters: { newest: true },
    on: (event) => event.details?.by !== undefined,
    key: (event) => event.id,
    columns: [
      column("Time", (event) => time(event.time)),
      column("By", (event) => event.details.by),
      column("What", (event) => words(event.type)),
      column("Change", change, "prose"),
      column("Reason", (event) => event.details.reason, "prose"),
    ],
    empty: "Nothing has been changed.",
  });
