// What is on screen in every view: the tabs, the link and the sessions, the blocks in force and the kill button.

import { call, may, me, signOut } from "./api.js";
import { button, fill, html } from "./dom.js";
import { badge, counted, time, tone, words } from "./format.js";
import { link, listen } from "./stream.js";
import { askToKill } from "./views/kills.js";
import { watch } from "./watch.js";

const MAX_COUNTED = 99;
const MAX_BLOCKS_NAMED = 5;
const HEALTH_MS = 2000;

export function header(views) {
  const tabs = views.map(({ name, title, waiting }, index) =>
    html(
      "a",
      { href: `#${name}`, "aria-keyshortcuts": index + 1 },
      title,
      waiting && may(waiting.route) && counter(waiting),
    ),
  );
  const bar = html(
    "div",
    { class: "bar" },
    html("h1", {}, html("img", { src: "console/icon.svg", alt: "" }), "Order gateway"),
    html("nav", { "aria-label": "Views" }, tabs),
    html("span", { class: "user" }, me.user, " ", html("span", { class: "quiet" }, me.role)),
    button("Sign out", signOut),
    may("POST /v1/kills") && button("Kill…", askToKill, { class: "danger" }),
  );
  return html("header", {}, bar, lostBanner(), journalBanner(), blocksBanner());
}

export function footer() {
  const state = html("span", { role: "status", "aria-label": "Link to the gateway" });
  const sessions = html("span", { class: "sessions" });
  const showLink = () => fill(state, badge(link.state));
  showLink();
  listen(null, (event) => event.type === "link" && showLink());
  watch(null, {
    on: ["session"],
    async read() {
      const { items } = await call("GET /v1/sessions");
      const light = ({ name, state }) => html("span", {}, name, " ", html("span", { class: tone(state) }, state));
      fill(sessions, items.map(light));
    },
  });
  return html(
    "footer",
    {},
    state,
    sessions,
    html("span", { class: "quiet" }, "Times are UTC · digits switch views · / filters"),
  );
}

/** How many things wait for a person. */
function counter({ route, on }) {
  const node = html("span", { class: "count", hidden: true });
  watch(null, {
    on,
    async read() {
      const { items, next } = await call(route, { limit: MAX_COUNTED });
      fill(node, items.length, next && "+").hidden = items.length === 0;
    },
  });
  return node;
}

const banner = (kind) => html("p", { class: `banner ${kind}`, role: "alert", hidden: true });

function lostBanner() {
  const node = banner("alarm");
  listen(null, ({ type, state, cause, lastHeard }) => {
    if (type !== "link") return;
    document.body.dataset.link = state;
    node.hidden = state !== "lost";
    if (node.hidden) return;
    const age = lastHeard && [" What you see is from ", time(new Date(lastHeard).toISOString(), 0), "."];
    fill(node, html("b", {}, `Lost the gateway: ${cause}.`), age, " Trying again each second.");
  });
  return node;
}

/** The banner for a journal that cannot be written. It polls, since such a journal cannot carry an event. */
function journalBanner() {
  const node = banner("alarm");
  watch(null, {
    everyMs: HEALTH_MS,
    async read() {
      const { problem } = await (await fetch("./healthz", { signal: AbortSignal.timeout(HEALTH_MS) })).json();
      const text = problem ? `The gateway takes no new orders: ${problem}` : "";
      if (node.textContent !== text) fill(node, text).hidden = !problem;
    },
  });
  return node;
}

function blocksBanner() {
  const node = banner("caution");
  watch(null, {
    on: ["kill", "suspension"],
    async read() {
      const { items, next } = await call("GET /v1/kills", { limit: MAX_BLOCKS_NAMED });
      const named = items.map(({ scope, mode }) => `${scope} (${words(mode)})`).join(", ");
      const count = next ? "Many blocks" : counted(items.length, "block");
      fill(node, html("a", { href: "#kills" }, `${count} in force`), `: ${named}`, next && ", …").hidden =
        !items.length;
    },
  });
  return node;
}
