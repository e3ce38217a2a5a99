// The limits that are set, and their editing.

import { call, may } from "../api.js";
import { ask, REASON } from "../dialog.js";
import { button, html } from "../dom.js";
import { number, plain } from "../format.js";
import { listing } from "../listing.js";
import { column } from "../table.js";
import { LIMITS, MANDATORY } from "../vocabulary.js";
import { approvals, overrides } from "./exceptions.js";
import { SCOPE } from "./kills.js";
import { utilisation } from "./utilisation.js";

const CHANGE = "PATCH /v1/limits/{scope}";
/** Scopes to a page. Each can have a score of limits. */
const PAGE_SCOPES = 25;

/** The editor of a numeric limit. Numbers are sent as typed, for the gateway to check. */
const NUMBER = { hint: "A number, without separators", read: (text) => text, show: (value) => number(value) };
const KINDS = {
  money: { ...NUMBER, hint: "An amount in the firm's currency, without separators" },
  switch: { hint: "true or false", read: (text) => ({ true: true, false: false })[text] ?? text, show: plain },
  names: { hint: "Names with commas between", read: (text) => text.split(",").map((name) => name.trim()), show: plain },
};

const kind = (name) => KINDS[LIMITS[name].kind] ?? NUMBER;

const explain = (name) => `${LIMITS[name].meaning}. ${kind(name).hint}.`;

async function change(scope, name, value, reason) {
  const { approval } = await call(CHANGE, { scope, reason }, { body: { [name]: value } });
  if (approval) return `Nothing has changed yet: a second risk user must approve change ${approval.id}.`;
  return `${name} of ${scope} is ${value === null ? "removed" : `now ${plain(value)}`}.`;
}

const VALUE = { name: "value", label: "Value", required: true };

const add = () =>
  ask({
    title: "Set a limit",
    fields: [
      SCOPE,
      { name: "name", label: "Limit", choices: Object.fromEntries(Object.keys(LIMITS).map((name) => [name, name])) },
      VALUE,
      REASON,
    ],
    explain: ({ name }) => explain(name),
    verb: "Set",
    act: ({ scope, name, value = "", reason }) => change(scope, name, kind(name).read(value), reason),
  });

const edit = ({ scope, name, value }) =>
  ask({
    title: `${name} of ${scope}`,
    text: explain(name),
    fields: [{ ...VALUE, value: [value].flat().join(", "), onfocus: (event) => event.target.select() }, REASON],
    verb: "Set",
    act: ({ value = "", reason }) => change(scope, name, kind(name).read(value), reason),
  });

const remove = ({ scope, name }) =>
  ask({
    title: `Remove ${name} of ${scope}`,
    fields: [REASON],
    verb: "Remove",
    danger: true,
    act: ({ reason }) => change(scope, name, null, reason),
  });

const settings = (signal) =>
  listing(signal, {
    title: "Limits",
    route: "GET /v1/limits",
    size: PAGE_SCOPES,
    on: ["limit"],
    tools: may(CHANGE) && button("Set a limit…", add),
    rows: (scopes) =>
      scopes.flatMap(({ scope, limits }) => Object.entries(limits).map(([name, value]) => ({ scope, name, value }))),
    key: ({ scope, name }) => `${name} ${scope}`,
    columns: [
      column("Scope", (limit) => limit.scope, "name"),
      column("Limit", ({ name }) => html("span", { title: LIMITS[name].meaning }, name)),
      column("Value", ({ name, value }) => kind(name).show(value), "number prose"),
    ],
    actions: [
      { label: "Edit", route: CHANGE, run: edit },
      {
        label: "Remove",
        route: CHANGE,
        run: remove,
        when: ({ scope, name }) => scope !== "firm" || !MANDATORY.includes(name),
      },
    ],
    empty: "No limits are set.",
  });

export const limits = (signal) => [
  html("div", { class: "stack" }, settings(signal)),
  html(
    "div",
    { class: "stack" },
    may("GET /v1/approvals") && approvals(signal),
    overrides(signal),
    utilisation(signal),
  ),
];
