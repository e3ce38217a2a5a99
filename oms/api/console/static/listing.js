// A panel that shows one of the gateway's lists: a table, its filters and its pager, kept up to date.

import { button, html, panel } from "./dom.js";
import { words } from "./format.js";
import { LivePage, Page } from "./page.js";
import { listen } from "./stream.js";
import { Table } from "./table.js";
import { watch } from "./watch.js";

const PAGE_ROWS = 100;
/** The least time between two drawings of a table, however many events arrive. */
const DRAW_MS = 100;

/**
 * Besides what `Table` and `watch` take:
 * - `route`, `parameters` and `size` say what to read, and `rows` turns a page's items into the table's rows.
 * - `filters` name query parameters. Their values are kept in the address, so a view can be bookmarked.
 * - `live: {type, matches}` keeps orders or fills up to date from the events themselves.
 * - `brief` leaves out the pager.
 */
export function listing(signal, options) {
  const { title, route, parameters, size = PAGE_ROWS, rows = (items) => items, filters = [], live, brief } = options;
  const page = live ? new LivePage(route, size, signal, live.matches) : new Page(route, size, signal);
  const table = new Table(options);
  const problem = html("p", { class: "problem", role: "alert", hidden: true });
  const form = filterForm(filters, () => turn([]));
  const back = button("Previous", () => turn(page.trail.slice(0, -1)));
  const forward = button("Next", () => turn([...page.trail, page.next]));
  const hold = live && button("Hold", toggleHold, { title: "Keep these rows in place. They still update." });
  const pager = html("div", { class: "pager", hidden: true }, hold, back, forward);
  let destination = null;
  let drawing = null;

  const watcher = watch(signal, {
    on: options.on,
    everyMs: options.everyMs,
    async read() {
      [page.trail, destination] = [destination ?? page.trail, null];
      await page.read({ ...parameters, ...chosen(form) });
      draw();
    },
    report(error) {
      problem.hidden = error === null;
      problem.textContent = error?.message ?? "";
      table.node.classList.toggle("stale", error !== null);
    },
  });

  function turn(trail) {
    destination = trail;
    watcher.atOnce();
  }

  function toggleHold() {
    turn(page.trail.length ? [] : [String(BigInt(page.items[0].id) + 1n)]);
  }

  function draw() {
    drawing = null;
    table.show(rows(page.items));
    back.disabled = page.trail.length === 0;
    forward.disabled = page.next === null;
    pager.hidden = brief || (back.disabled && forward.disabled && !live);
    if (!live) return;
    hold.textContent = page.trail.length ? "Follow newest" : "Hold";
    hold.disabled = back.disabled && page.items.length === 0;
    if (page.stale) watcher.soon();
  }

  if (live) {
    listen(signal, (event) => {
      if (event.type !== live.type) return;
      page.apply(event[live.type]);
      drawing ??= setTimeout(draw, DRAW_MS);
    });
  }
  return panel(title, [filters.length > 0 && form, options.tools, pager], problem, table.node);
}

/** A filter is `{name}` for text, with `choices` for a list, or with `label` for a switch. */
function filterForm(filters, changed) {
  const given = new URLSearchParams(location.hash.split("?")[1]);
  const controls = filters.map(({ name, choices, label }) => {
    const value = given.get(name);
    if (label)
      return html("label", {}, html("input", { type: "checkbox", name, value: "true", checked: !!value }), label);
    const common = { name, "aria-label": words(name) };
    if (!choices) return html("input", { ...common, type: "search", value, placeholder: words(name), maxlength: 128 });
    const options = choices.map((choice) =>
      html("option", { value: choice, selected: choice === value }, words(choice)),
    );
    return html("select", common, html("option", { value: "" }, `any ${words(name)}`), options);
  });
  const form = html(
    "form",
    { role: "search", autocomplete: "off", onsubmit: (event) => event.preventDefault() },
    controls,
  );
  form.addEventListener("input", () => {
    history.replaceState(null, "", `${location.hash.split("?")[0]}?${new URLSearchParams(chosen(form))}`);
    changed();
  });
  return form;
}

const chosen = (form) =>
  Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]).filter(([, value]) => value));
