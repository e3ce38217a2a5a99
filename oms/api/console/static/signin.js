// Signs the user in: with the token that this tab remembers, or else by asking.

import { savedToken, signIn, signOut } from "./api.js";
import { fill, html } from "./dom.js";

const RETRY_MS = 1000;

export async function signedIn() {
  if (savedToken() === null) return askForToken();
  for (;;) {
    try {
      return await signIn(savedToken());
    } catch (refusal) {
      if (refusal.status === 401) signOut();
      fill(document.body, html("p", { class: "banner alarm", role: "alert" }, `${refusal.message} Trying again.`));
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

function askForToken() {
  // A header can carry only plain ASCII.
  const token = html("input", {
    id: "token",
    type: "password",
    required: true,
    pattern: "[ -~]+",
    autocomplete: "off",
  });
  const problem = html("p", { class: "problem", role: "alert", hidden: true });
  const form = html(
    "form",
    { class: "sign-in" },
    html("h1", {}, html("img", { src: "console/icon.svg", alt: "" }), "Order gateway"),
    html("div", { class: "field" }, html("label", { for: "token" }, "Token"), token),
    problem,
    html("button", { class: "primary" }, "Sign in"),
    html("p", { class: "quiet" }, "The token is kept for this tab only."),
  );
  fill(document.body, html("main", {}, form));
  token.focus();
  return new Promise((resolve) => {
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      try {
        resolve(await signIn(token.value.trim()));
      } catch (refusal) {
        fill(problem, refusal.status === 401 ? "The gateway does not know this token." : refusal.message).hidden =
          false;
        token.select();
      }
    });
  });
}
