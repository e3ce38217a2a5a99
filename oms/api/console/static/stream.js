// Follows the gateway's events, and says whether it is in touch. EventSource cannot send a header, so this uses fetch.
//
// After a break it follows from the present, and each panel reads its page again. That is quicker than replaying
// what was missed, and is right even if the gateway came back with another journal.

import { call, credentials, me, signOut } from "./api.js";

/** The silence after which the stream counts as lost. The gateway writes at least once a second. */
const SILENCE_MS = 3000;
const RETRY_MS = 1000;
/** The lag past which the console skips to the present, rather than show the past as live. */
const MAX_LAG_MS = 5000;

const DATA = "data: ";

const listeners = new Set();
let clockOffset = 0;
let offsetIsFromEvents = false;

/** The stream's state: connecting, live, behind, lost or paused. It is also sent as an event of type "link". */
export const link = { type: "link", state: "connecting", cause: null, lastHeard: null };

/** The gateway's clock, to within a second. */
export const now = () => Date.now() + clockOffset;

export function listen(signal, listener) {
  listeners.add(listener);
  signal?.addEventListener("abort", () => listeners.delete(listener));
}

export async function follow() {
  for (;;) {
    // A browser opens only six connections to a host. Forgotten tabs must not hold the one that a kill needs.
    if (document.hidden) {
      report("paused");
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    }
    const cause = await read();
    if (cause !== null) {
      report("lost", cause);
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

/** Reads one connection to its end. Returns what went wrong, or null if the console itself let go. */
async function read() {
  const connection = new AbortController();
  const { signal } = connection;
  let watchdog;
  const expectMore = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(() => connection.abort("it has gone silent"), SILENCE_MS);
  };
  document.addEventListener("visibilitychange", () => connection.abort(null), { signal });
  try {
    expectMore();
    await checkUser(signal);
    const response = await fetch("./v1/events", { headers: credentials(), cache: "no-store", signal });
    if (!response.ok) return (await response.json()).detail;
    clockOffset = Date.parse(response.headers.get("Date")) - Date.now() || 0;
    offsetIsFromEvents = false;
    report("live");
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let chunk; !(chunk = await reader.read()).done;) {
      expectMore();
      link.lastHeard = now();
      const lines = (unfinished + chunk.value).split("\n");
      unfinished = lines.pop();
      const events = lines.filter((line) => line.startsWith(DATA)).map((line) => JSON.parse(line.slice(DATA.length)));
      events.forEach(tell);
      if (events.length && lag(events.at(-1)) > MAX_LAG_MS) {
        report("behind");
        return null;
      }
    }
    return "it closed the connection";
  } catch {
    return signal.aborted ? signal.reason : "it cannot be reached";
  } finally {
    clearTimeout(watchdog);
    connection.abort();
  }
}

/**
 * How much later than the connection's promptest event this one came. The Date header is no measure of that:
 * it is the host's clock, and after a correction to it the gateway's own takes minutes to follow.
 */
function lag(event) {
  const offset = Date.parse(event.time) - Date.now();
  clockOffset = offsetIsFromEvents ? Math.max(clockOffset, offset) : offset;
  offsetIsFromEvents = true;
  return clockOffset - offset;
}

/** Checks the token's user and role. The gateway ends a stream whose token was withdrawn or whose role changed. */
async function checkUser(signal) {
  try {
    const { user, role } = await call("GET /v1/me", {}, { signal });
    if (user !== me.user || role !== me.role) location.reload();
  } catch (refusal) {
    if (refusal.status === 401) signOut();
    throw refusal;
  }
}

function report(state, cause = null) {
  if (state !== link.state || cause !== link.cause) tell(Object.assign(link, { state, cause }));
}

function tell(event) {
  for (const listener of listeners) listener(event);
}
