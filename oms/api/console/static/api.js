// Calls the REST API as the user who signed in. A route is named by its method and its path's template.

import { ROLES } from "./vocabulary.js";

const TOKEN_KEY = "oms.token";
const ANSWER_MS = 20_000;

/** Who is signed in. */
export const me = { user: null, role: null };

export const may = (route) => ROLES[route].includes(me.role);

export const savedToken = () => sessionStorage.getItem(TOKEN_KEY);

export const credentials = (token = savedToken()) => ({ Authorization: `Bearer ${token}` });

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export async function signIn(token) {
  const { user, role } = await call("GET /v1/me", {}, { token });
  sessionStorage.setItem(TOKEN_KEY, token);
  Object.assign(me, { user, role });
}

/** Forgets the token and loads the page afresh, which leaves nothing of this user's in memory. */
export function signOut() {
  sessionStorage.removeItem(TOKEN_KEY);
  location.reload();
}

/** Calls a route. `parameters` fill the path, and the rest of them make the query. */
export async function call(route, parameters = {}, { body, signal, token } = {}) {
  const [method, template] = route.split(" ");
  const timeout = AbortSignal.timeout(ANSWER_MS);
  let response, reply;
  try {
    response = await fetch(address(template, parameters), {
      method,
      headers: { ...credentials(token), ...(body && { "Content-Type": "application/json" }) },
      body: body && JSON.stringify(body),
      cache: "no-store",
      signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
    });
    reply = JSON.parse(await response.text(), keepDigits);
  } catch {
    const doubt = method === "GET" ? "" : " It may have acted all the same: check before you try again.";
    throw new Refusal(null, `The gateway did not answer.${doubt}`);
  }
  if (!response.ok) throw new Refusal(response.status, reply.detail ?? response.statusText);
  return reply;
}

/** A route's URL. It is relative to the page, so that the console also works under a proxy's prefix. */
function address(template, parameters) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => (value ?? "") !== ""));
  const path = template.replace(/{(\w+)}/g, (_, name) => {
    query.delete(name);
    return encodeURIComponent(parameters[name]);
  });
  return query.size ? `.${path}?${query}` : `.${path}`;
}

/** Keeps large integers as text. Venues' ids and timestamps have 64 bits, which a number would silently round. */
function keepDigits(_, value, context) {
  if (!Number.isInteger(value) || Number.isSafeInteger(value)) return value;
  return context?.source ?? `about ${value}`;
}
