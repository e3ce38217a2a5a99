// Asks before anything is changed, and says what came of it.

import { button, html } from "./dom.js";

const NOTICE_MS = 8000;
const MAX_NOTICES = 4;

export const notices = html("div", { class: "notices", role: "status" });

export const REASON = { name: "reason", label: "Reason", required: true, maxlength: 500 };
/** The reason field of an action that takes risk off, which should not wait for one to be typed. */
export const OPTIONAL_REASON = { ...REASON, label: "Reason (optional)", required: false };

/**
 * Opens a dialog that confirms an action.
 * `act` is given the fields' values and returns the words for its outcome. If it throws, the dialog stays open and
 * says why. A field is `{name, label}` with `choices` (value to words) or an input's attributes.
 * `explain` gives a line that follows the values as they are typed.
 */
export function ask({ title, text, fields = [], explain, verb, danger, act }) {
  const explanation = html("p", { class: "quiet" });
  const problem = html("p", { class: "problem", role: "alert", hidden: true });
  const confirm = html("button", { class: danger ? "danger" : "primary" }, verb);
  const buttons = html(
    "footer",
    {},
    button("Back", () => dialog.close()),
    confirm,
  );
  const content = [html("h2", {}, title), text && html("p", {}, text), fields.map(field), explain && explanation];
  const form = html("form", { autocomplete: "off", onsubmit: submit, oninput: update }, content, problem, buttons);
  const dialog = html("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);

  function values() {
    return Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim() || undefined]));
  }

  function update() {
    explanation.textContent = explain?.(values()) ?? "";
  }

  async function submit(event) {
    event.preventDefault();
    confirm.disabled = problem.hidden = true;
    try {
      notify(await act(values()));
      dialog.close();
    } catch (error) {
      problem.textContent = error.message;
      confirm.disabled = problem.hidden = false;
      if (!dialog.open) notify(`${title}: ${error.message}`, "bad");
    }
  }

  // The Enter that opened the dialog must not confirm it by being held down.
  dialog.addEventListener("keydown", (event) => event.key === "Enter" && event.repeat && event.preventDefault());
  update();
  document.body.append(dialog);
  dialog.showModal();
}

function field({ label, choices, value, ...attributes }) {
  const options = Object.entries(choices ?? {}).map(([choice, words]) =>
    html("option", { value: choice, selected: choice === value }, words),
  );
  const control = choices ? html("select", attributes, options) : html("input", { value, ...attributes });
  const id = (control.id = `field-${attributes.name}`);
  return html("div", { class: "field" }, html("label", { for: id }, label), control);
}

function notify(words, tone) {
  const notice = html("p", { class: tone }, words);
  notices.append(notice);
  if (notices.childElementCount > MAX_NOTICES) notices.firstChild.remove();
  setTimeout(() => notice.remove(), NOTICE_MS);
}
