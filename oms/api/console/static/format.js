// How values are shown. Amounts arrive as text and stay text: none passes through a float.

import { html } from "./dom.js";

const PRICE_DECIMALS = 2;
const AVERAGE_DECIMALS = 4;

const TONES = {
  good: ["ready", "filled", "booked", "buy", "live"],
  info: ["open", "partially_filled", "sent", "accepted"],
  warn: ["connecting", "recovering", "pending_new", "in_doubt", "reduce_only", "held_down", "paused", "behind"],
  bad: ["down", "held", "rejected", "denied", "lost", "busted", "sell", "kill", "venue"],
};

export const words = (name) => name.replaceAll("_", " ");

export const tone = (name) => Object.keys(TONES).find((key) => TONES[key].includes(name)) ?? "quiet";

export const toned = (name, as = name) => html("span", { class: tone(as) }, words(name));

export const badge = (name, as = name) => html("span", { class: `badge ${tone(as)}` }, words(name));

export const orderLink = (id) => id && html("a", { href: `#order?id=${id}` }, id);

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export function number(value, decimals = 0) {
  if (value === null || value === undefined) return "";
  const [whole, fraction = ""] = String(value).split(".");
  const grouped = whole.replace(/\B(?=(\d{3})+$)/g, ",").replace("-", "−");
  return fraction || decimals ? `${grouped}.${fraction.padEnd(decimals, "0")}` : grouped;
}

export const price = (value) => number(value, PRICE_DECIMALS);

/** An average price's cell. It shows four of up to nine decimals, and the rest on hover. */
export function average(value) {
  if (value === null) return "";
  const whole = number(value, AVERAGE_DECIMALS);
  return html("span", { title: value }, whole.slice(0, whole.indexOf(".") + 1 + AVERAGE_DECIMALS));
}

export const signed = (lots) =>
  html("span", { class: lots > 0 ? "good" : lots < 0 ? "bad" : "quiet" }, lots > 0 && "+", number(lots));

/** The time of day in UTC, with the date as well unless it is today's. */
export function time(iso, digits = 3) {
  const [, day, seconds, fraction = ""] = iso.match(/^(.{10})T(.{8})(?:\.(\d+))?/);
  const date = day === new Date().toISOString().slice(0, 10) ? "" : `${day} `;
  const small = digits > 0 && html("span", { class: "quiet" }, `.${fraction.padEnd(digits, "0").slice(0, digits)}`);
  return html("time", { datetime: iso, title: iso }, date, seconds, small);
}

/** Any value of the API's JSON, on one line. */
export function plain(value) {
  if (value === null) return "none";
  if (Array.isArray(value)) return value.map(plain).join(", ") || "nothing";
  if (typeof value !== "object") return String(value);
  return `{${Object.entries(value)
    .map(([name, part]) => `${name}: ${plain(part)}`)
    .join(", ")}}`;
}

/** Names and values, without those that are not set. */
export const facts = (values, kind) =>
  html(
    "dl",
    { class: kind },
    Object.entries(values)
      .filter(([, value]) => (value ?? "") !== "")
      .map(([name, value]) =>
        html("div", {}, html("dt", {}, name), html("dd", {}, value instanceof Node ? value : plain(value))),
      ),
  );
