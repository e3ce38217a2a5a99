// One page of a list that the gateway holds. However long the list, the browser holds a bounded part of it.

import { call } from "./api.js";

/** The most changes that can wait for a page to arrive. With more than that, the page is read again. */
const MAX_EARLY_CHANGES = 20_000;

export class Page {
  items = [];
  next = null;
  /** The cursors that led here. */
  trail = [];

  constructor(route, size, signal) {
    Object.assign(this, { route, size, signal });
  }

  async read(parameters) {
    const query = { ...parameters, limit: this.size, cursor: this.trail.at(-1) };
    ({ items: this.items, next: this.next } = await call(this.route, query, { signal: this.signal }));
  }
}

/**
 * A page of orders or fills, newest first, that events keep up to date without asking the gateway.
 * It covers the ids from `next` up to its cursor, and each event carries the whole of its order or fill.
 */
export class LivePage extends Page {
  #early = null;
  #overflowed = false;
  #parameters = {};

  /** `matches(item, parameters)` must agree with the gateway's filter. */
  constructor(route, size, signal, matches) {
    super(route, size, signal);
    this.matches = matches;
  }

  /** Whether to read again: changes were missed, or so many rows have left that older ones should take their place. */
  get stale() {
    return this.#overflowed || (this.next !== null && this.items.length <= this.size / 2);
  }

  async read(parameters) {
    const early = (this.#early = new Map());
    this.#overflowed = false;
    try {
      await super.read({ ...parameters, newest: true });
      this.#parameters = parameters;
    } finally {
      this.#early = null;
      for (const item of early.values()) this.apply(item);
    }
  }

  apply(item) {
    if (this.#early) {
      if (this.#early.size < MAX_EARLY_CHANGES) this.#early.set(item.id, item);
      else this.#overflowed = true;
      return;
    }
    const id = BigInt(item.id);
    if (id < BigInt(this.next ?? 0) || (this.trail.length && id >= BigInt(this.trail.at(-1)))) return;
    const found = this.items.findIndex((other) => BigInt(other.id) <= id);
    const place = found < 0 ? this.items.length : found;
    const replaced = this.items[place]?.id === item.id ? 1 : 0;
    this.items.splice(place, replaced, ...(this.matches(item, this.#parameters) ? [item] : []));
    if (this.items.length > this.size) {
      this.items.pop();
      this.next = this.items.at(-1).id;
    }
  }
}
