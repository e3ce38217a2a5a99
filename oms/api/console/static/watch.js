// Keeps something up to date by reading it again, slowly enough not to load the gateway.

import { link, listen } from "./stream.js";

const MIN_REST_MS = 400;
const MAX_REST_MS = 10_000;
/** The rest after a read, as a multiple of its duration. The gateway answers on the loop that sends orders. */
const REST_FACTOR = 10;
const RETRY_MS = 2000;

/**
 * Runs `read` now, after each event that `on` names or accepts, every `everyMs`, and when the link comes back.
 * Runs never overlap. `report` is given each run's error, or null.
 */
export function watch(signal, { on = [], everyMs, read, report }) {
  const concerns = Array.isArray(on) ? (event) => on.includes(event.type) : on;
  let wanted = false;
  let running = false;
  let wake = () => {};
  let hurried = false;

  async function soon() {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted && link.state === "live" && !signal?.aborted) {
      wanted = hurried = false;
      const rest = await attempt();
      if (hurried) continue;
      await new Promise((resolve) => setTimeout((wake = resolve), rest));
    }
    running = false;
  }

  async function attempt() {
    const start = performance.now();
    try {
      await read();
      report?.(null);
      return Math.min(Math.max((performance.now() - start) * REST_FACTOR, MIN_REST_MS), MAX_REST_MS);
    } catch (error) {
      report?.(error);
      wanted ||= !(error.status >= 400 && error.status < 429);
      return RETRY_MS;
    }
  }

  function atOnce() {
    hurried = true;
    wake();
    soon();
  }

  listen(signal, (event) => (event.type === "link" ? atOnce() : concerns(event) && soon()));
  if (everyMs) {
    const timer = setInterval(soon, everyMs);
    signal?.addEventListener("abort", () => clearInterval(timer));
  }
  soon();
  return { soon, atOnce };
}
