// The sessions with the venues, which ops can connect and disconnect.

import { call } from "../api.js";
import { ask, OPTIONAL_REASON } from "../dialog.js";
import { html } from "../dom.js";
import { badge, number } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";

/** How often to read again, since heartbeats move the sequence numbers without any event. */
const REFRESH_MS = 2000;

function command(label, route, when, text) {
  const run = ({ name }) =>
    ask({
      title: `${label} ${name}`,
      text,
      fields: [OPTIONAL_REASON],
      verb: label,
      async act({ reason }) {
        const { state } = await call(route, { session: name, reason });
        return `Asked ${name} to ${label.toLowerCase()}. It is ${state}.`;
      },
    });
  return { label, route, when, run };
}

const state = (session) => [
  badge(session.hold ? "held" : session.held_down ? "held_down" : session.state),
  session.state !== "ready" && session.last_error && html("div", { class: "quiet" }, session.last_error),
];

export const sessions = (signal) =>
  listing(signal, {
    title: "Sessions",
    route: "GET /v1/sessions",
    on: ["session", "session_hold", "intervention"],
    everyMs: REFRESH_MS,
    key: (session) => session.name,
    columns: [
      column("Session", (session) => session.name),
      column("Protocol", (session) => session.protocol),
      column("State", state, "prose"),
      column("Trading day", (session) => session.trading_day),
      column("Next out", (session) => number(session.next_outbound), "number"),
      column("Next in", (session) => number(session.next_inbound), "number"),
      column(
        "In doubt",
        ({ in_doubt }) => html("span", { class: in_doubt ? "warn" : "quiet" }, number(in_doubt)),
        "number",
      ),
    ],
    actions: [
      command(
        "Connect",
        "POST /v1/sessions/{session}/connect",
        (session) => session.held_down || session.state === "down",
        "Within its trading hours, the session tries to log on at once.",
      ),
      command(
        "Disconnect",
        "POST /v1/sessions/{session}/disconnect",
        (session) => !session.held_down,
        "The session logs out and stays down, across restarts too. Until it is back, no cancel can reach the venue.",
      ),
    ],
    empty: "No sessions are configured.",
  });
