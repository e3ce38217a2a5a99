// Counts orders, fills and the venues' answering times from the events, second by second, for the last few minutes.

import { link, listen, now } from "./stream.js";

export const SECONDS_KEPT = 180;
/** The width of a latency bucket, 2%, so that a second takes bounded room however many orders it has. */
const STEP = Math.log(1.02);

/** The counts of each second that the console saw. The others are gaps in a plot, not zeros. */
const seconds = new Map();
let lastCounted = 0;

const present = () => Math.floor(now() / 1000);

export function recordActivity() {
  listen(null, count);
  setInterval(() => {
    if (link.state === "live") at(present());
    for (const second of seconds.keys()) if (second < present() - SECONDS_KEPT) seconds.delete(second);
  }, 250);
}

/** One value or null for each finished second, oldest first. */
export function series(measure) {
  const first = present() - SECONDS_KEPT;
  return Array.from({ length: SECONDS_KEPT }, (_, index) => {
    const second = seconds.get(first + index);
    return second ? measure(second) : null;
  });
}

/** A quantile of one second's latencies, in milliseconds. */
export function latency({ answers, steps }, quantile) {
  let seen = 0;
  for (const [step, count] of [...steps].sort(([a], [b]) => a - b)) {
    if ((seen += count) >= answers * quantile) return Math.exp(step * STEP) / 1000;
  }
  return null;
}

function count({ type, state, cause, time, order }) {
  if (type === "link" && state === "behind") {
    for (const second of seconds.keys()) if (second >= lastCounted) seconds.delete(second);
  }
  if (type !== "order" && type !== "fill") return;
  lastCounted = Math.floor(Date.parse(time) / 1000);
  const second = at(lastCounted);
  if (type === "fill" && cause === "booked") second.fills++;
  else if (cause === "sent") second.sent++;
  else if (cause === "denied") second.denied++;
  else if (cause === "accepted" || cause === "rejected") {
    const step = Math.round(Math.log(Math.max(microseconds(time) - microseconds(order.created_at), 1)) / STEP);
    second.steps.set(step, (second.steps.get(step) ?? 0) + 1);
    second.answers++;
  }
}

function at(second) {
  if (!seconds.has(second)) seconds.set(second, { sent: 0, denied: 0, fills: 0, answers: 0, steps: new Map() });
  return seconds.get(second);
}

/** An ISO time in microseconds. A Date stops at milliseconds. */
const microseconds = (iso) => Date.parse(`${iso.slice(0, 19)}Z`) * 1000 + Number(`0${iso.slice(19, -1)}`) * 1e6;
