// How much of each limit is in use, fullest first.

import { html } from "../dom.js";
import { number } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";

/** How many limits to read. The gateway does not sort them, so the fullest are picked from its largest page. */
const MAX_READ = 10_000;
const MAX_SHOWN = 100;
const AMBER_SHARE = 0.8;
/** How often to read again, since a message rate falls without any event. */
const REFRESH_MS = 2000;

/** The share of a limit in use. A limit of zero has no share and no room, so it counts as full. */
const share = (usage) => Number(usage.share ?? 1);

function bar(usage) {
  const tone = share(usage) >= 1 ? "bad" : share(usage) >= AMBER_SHARE ? "warn" : "info";
  const percent = Math.floor(Number((share(usage) * 100).toFixed(6))); // Only a full limit reads 100%.
  const used = html("span", {});
  used.style.width = `${Math.min(share(usage), 1) * 100}%`;
  const meter = { class: `meter ${tone}`, role: "meter", "aria-label": usage.name, "aria-valuenow": percent };
  return html("span", { class: "share" }, html("span", meter, used), `${percent}%`);
}

export const utilisation = (signal, { title = "Utilisation", most = MAX_SHOWN } = {}) =>
  listing(signal, {
    title,
    route: "GET /v1/utilisation",
    size: MAX_READ,
    on: ["limit", "warning", "fill", "adjustment"],
    everyMs: REFRESH_MS,
    rows: (items) => items.toSorted((a, b) => share(b) - share(a)).slice(0, most),
    key: ({ scope, name, symbol }) => JSON.stringify([scope, name, symbol]),
    columns: [
      column("Scope", (usage) => usage.scope, "name"),
      column("Limit", (usage) => [usage.name, " ", html("span", { class: "quiet" }, usage.symbol)]),
      column("Used", (usage) => number(String(usage.used).split(".")[0]), "number"),
      column("Of", (usage) => number(usage.limit), "number"),
      column("Share", bar, "wide"),
    ],
    empty: "No limit is in use.",
  });
