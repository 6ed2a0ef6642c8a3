// The dialog that gives a subject's property a value.

import { button, failure, field, textInput } from "./components.js";
import { html, update } from "./dom.js";
import { typedTerm } from "./terms.js";

/** @import { Space } from "./api.js" */
/** @import { Term } from "./terms.js" */
/** @typedef {{s?: string, p?: string, g?: string}} Suggestion */

/** @param {Space} space @param {() => Suggestion} suggest @param {() => void} done */
export function setValueButton(space, suggest, done) {
  return button("Set a value", () => open(space, suggest(), done));
}

/** @param {Space} space @param {Suggestion} suggestion @param {() => void} done */
function open(space, { s = "", p = "", g = "" }, done) {
  const subject = textInput(s, "ex:hall");
  const predicate = textInput(p, "ex:celsius");
  const value = textInput("", '21.5, true, ex:lamp or "on"');
  const inputs = [subject, predicate, value];
  inputs.forEach((input) => (input.required = true));
  const replaces = html("input", { type: "checkbox" });
  const kind = html("p", { class: "muted small", "aria-live": "polite" });
  const trouble = html("div");
  const graph = g && g !== "*" ? [g] : [];
  const form = html(
    "form",
    { class: "dialog-body" },
    field("Subject", subject),
    field("Predicate", predicate),
    field("Value", value),
    kind,
    html("label", { class: "check" }, replaces, "Also delete the values of other publishers"),
    trouble,
    html("div", { class: "actions" }, html("button", { type: "submit", class: "primary" }, "Set")),
  );
  const title = html("h2", { id: "set-value" }, "Set a value", graph.length > 0 && ` in ${g}`);
  const close = button("Close", () => dialog.close());
  const attributes = { class: "narrow", "aria-labelledby": "set-value", closedby: "any" };
  const dialog = html("dialog", attributes, html("header", {}, title, close), form);

  const term = () => typedTerm(value.value, space.prefixes);
  const describeValue = () =>
    update(kind, `${value.value ? kindOf(term()) : "It"} replaces the value that you set before.`);
  value.addEventListener("input", describeValue);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    const property = [subject.value.trim(), predicate.value.trim()];
    const transaction = {
      delete: replaces.checked ? [[...property, null, ...graph]] : [],
      set: [[...property, term(), ...graph]],
    };
    try {
      await space.json("/transactions", { method: "POST", body: JSON.stringify(transaction) });
      dialog.close();
      done();
    } catch (error) {
      update(trouble, failure(error));
    }
  });
  dialog.addEventListener("close", () => dialog.remove());
  describeValue();
  document.body.append(dialog);
  dialog.showModal();
  inputs.find((input) => !input.value)?.focus();
}

/** @param {Term} term */
function kindOf(term) {
  if (typeof term === "string") return "This IRI";
  if (!term.datatype) return "This string";
  return term.datatype.endsWith("boolean") ? "This boolean" : "This number";
}
