// The pieces that the views have in common.

import { html } from "./dom.js";
import { age, shorten } from "./format.js";
import { link } from "./route.js";
import { showTerm } from "./terms.js";

/** @import { Attributes, Child } from "./dom.js" */
/** @import { Prefixes, Term, Triple } from "./terms.js" */
/** @typedef {"good" | "busy" | "warning" | "error" | "plain"} Tone */

const LONGEST_TERM = 300;

/** @param {string} text @param {Tone} tone */
export function badge(text, tone = "plain") {
  return html("span", { class: `badge ${tone}` }, text);
}

/** @param {Tone} tone @param {Child[]} content */
export function notice(tone, ...content) {
  const role = tone === "error" ? "alert" : "status";
  return html("p", { class: `notice ${tone}`, role }, content);
}

/** @param {unknown} error */
export function failure(error) {
  return notice("error", error instanceof Error ? error.message : String(error));
}

/** @param {string} title @param {Child[]} advice */
export function empty(title, ...advice) {
  return html("div", { class: "empty" }, html("h2", {}, title), html("p", {}, advice));
}

/** @param {string} label @param {() => void} action @param {Attributes} attributes */
export function button(label, action, attributes = {}) {
  const element = html("button", { type: "button", ...attributes }, label);
  element.addEventListener("click", action);
  return element;
}

/** @param {string} value @param {string} placeholder */
export function textInput(value, placeholder) {
  return html("input", { value, placeholder, spellcheck: "false", autocomplete: "off" });
}

/** @param {Record<string, string>} labels By value. @param {string} chosen */
export function choice(labels, chosen) {
  const options = Object.entries(labels).map(([value, label]) =>
    html("option", { value, selected: value === chosen }, label),
  );
  return html("select", {}, options);
}

/** @param {string} label @param {HTMLElement} control */
export function field(label, control) {
  return html("label", { class: "field" }, label, control);
}

/** @param {string[]} headings @param {HTMLTableRowElement[]} rows */
export function table(headings, rows) {
  const cells = headings.map((heading) => html("th", { scope: "col" }, heading));
  const head = html("thead", {}, html("tr", {}, cells));
  return html("div", { class: "panel scrolls" }, html("table", {}, head, html("tbody", {}, rows)));
}

/** @param {(Child | Child[])[]} cells @param {Attributes} attributes */
export function row(cells, attributes = {}) {
  return html(
    "tr",
    attributes,
    cells.map((cell) => html("td", {}, cell)),
  );
}

/** A resource links to its neighbourhood, never to its IRI. @param {Term} term @param {Prefixes} prefixes */
export function termView(term, prefixes) {
  const text = shorten(showTerm(term, prefixes), LONGEST_TERM);
  if (typeof term !== "string") return html("span", { class: "term literal" }, text);
  return html("a", { class: "term", href: link("graph", { resource: term }), title: term }, text);
}

/** A click on an element with these attributes opens the triple's proof. @param {Triple} triple */
export function explains(triple) {
  return { "data-why": JSON.stringify(triple) };
}

/** @param {Triple} triple */
export function whyButton(triple) {
  return html("button", { type: "button", class: "quiet", ...explains(triple) }, "Why?");
}

/** An age that `advanceClocks` keeps current. @param {number} time In seconds since 1970. */
export function clock(time) {
  const moment = new Date(time * 1000);
  return html("time", { datetime: moment.toISOString(), title: moment.toString() }, age(time));
}

export function advanceClocks() {
  for (const element of document.querySelectorAll("time")) {
    const text = age(Date.parse(element.dateTime) / 1000);
    if (element.textContent !== text) element.textContent = text;
  }
}
