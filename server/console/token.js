// The token of a server that demands one. It lasts as long as the browser's tab.

import { button, field, notice } from "./components.js";
import { html } from "./dom.js";
import { drafts } from "./storage.js";

let token = drafts.get("token");
/** @type {Promise<void> | undefined} */
let question;

export const currentToken = () => token;

/** Resolves once there is another token than `refused`. @param {string | null} refused @param {string} reason */
export async function replaceToken(refused, reason) {
  if (token === refused) await (question ??= ask(refused && reason));
}

/** Offers to forget the token, if there is one. */
export function showSignOut() {
  const signOut = () => {
    drafts.set("token", null);
    location.reload();
  };
  document.getElementById("sign-out")?.remove();
  if (!token) return;
  document.querySelector(".sidebar-foot")?.append(button("Sign out", signOut, { id: "sign-out" }));
}

/** @param {string | null} complaint @returns {Promise<void>} */
function ask(complaint) {
  const input = html("input", { type: "password", required: true, pattern: "\\s*\\w+\\s*" });
  const advice = "This server needs a token. The first is in admin.token in its data directory.";
  const form = html(
    "form",
    { class: "dialog-body" },
    complaint ? notice("error", complaint) : html("p", { class: "muted" }, advice),
    field("Token", input),
    html("button", { type: "submit" }, "Sign in"),
  );
  const header = html("header", {}, html("h2", { id: "sign-in" }, "Sign in"));
  const dialog = html("dialog", { class: "narrow", "aria-labelledby": "sign-in" }, header, form);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    token = input.value.trim();
    drafts.set("token", token);
    showSignOut();
    dialog.close();
  });
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      question = undefined;
      resolve();
    });
  });
}
