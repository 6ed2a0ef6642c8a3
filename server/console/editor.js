// A text area over a coloured copy of its text, in which faults are marked.

import { badge } from "./components.js";
import { html, update } from "./dom.js";
import { tokens } from "./highlight.js";

/** @import { Diagnostic } from "./api.js" */

/** Longer texts are not coloured, so that typing stays quick. */
const LONGEST_COLOURED = 100_000;

export class Editor {
  /** @type {Diagnostic[]} */
  #faults = [];
  #copy = html("div", { class: "editor-copy", "aria-hidden": "true" });
  #list = html("div", { class: "faults", "aria-live": "polite" });

  /** @param {string} label @param {RegExp} grammar @param {() => void} submit For Ctrl+Enter. */
  constructor(label, grammar, submit) {
    this.grammar = grammar;
    this.input = html("textarea", {
      "aria-label": label,
      "data-primary": true,
      spellcheck: "false",
      autocapitalize: "off",
    });
    const layers = html("div", { class: "editor-layers" }, this.#copy, this.input);
    this.element = html(
      "div",
      { class: "panel editor" },
      html("div", { class: "editor-window" }, layers),
      this.#list,
    );
    this.input.addEventListener("input", () => this.mark([]));
    this.input.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) submit();
    });
  }

  get text() {
    return this.input.value;
  }

  set text(text) {
    this.input.value = text;
    this.mark([]);
  }

  /** @param {Diagnostic[]} faults */
  mark(faults) {
    this.#faults = faults;
    this.input.ariaInvalid = String(faults.some((fault) => fault.severity === "error"));
    update(this.#copy, this.#lines());
    const inOrder = faults.toSorted((one, other) => (one.line ?? 0) - (other.line ?? 0));
    this.#list.replaceChildren(...inOrder.map((fault) => this.#entry(fault)));
  }

  #lines() {
    const { text } = this;
    const isColoured = text.length <= LONGEST_COLOURED;
    const lines = [html("div")];
    for (const token of isColoured ? tokens(text, this.grammar) : [{ text, kind: undefined }]) {
      token.text.split("\n").forEach((piece, place) => {
        if (place > 0) lines.push(html("div"));
        lines.at(-1)?.append(token.kind ? html("span", { class: token.kind }, piece) : piece);
      });
    }
    // A line shows one fault, and an error rather than a warning.
    const isError = (/** @type {Diagnostic} */ fault) => Number(fault.severity === "error");
    for (const fault of this.#faults.toSorted((one, other) => isError(one) - isError(other))) {
      const first = fault.line ?? 0;
      for (let number = first; number <= (fault.end_line ?? first); number++) {
        if (lines[number - 1]) underline(lines[number - 1], number, fault);
      }
    }
    return lines;
  }

  /** @param {Diagnostic} fault */
  #entry({ severity, line, column, message, help }) {
    const entry = html(
      "button",
      { type: "button", class: "fault" },
      badge(
        line ? `${severity} ${line}:${column ?? 1}` : severity,
        severity === "error" ? "error" : "warning",
      ),
      html("span", {}, message, help && html("span", { class: "muted" }, ` — ${help}`)),
    );
    entry.addEventListener("click", () => {
      const lines = this.text.split("\n").slice(0, line ?? 1);
      const offset = [...lines.slice(0, -1), before(lines.at(-1) ?? "", column)].join("\n").length;
      this.input.setSelectionRange(offset, offset);
      this.input.focus();
    });
    return entry;
  }
}

/** Columns count characters, not UTF-16 units. @param {string} line @param {number | null} column */
function before(line, column) {
  return [...line].slice(0, (column ?? 1) - 1).join("");
}

/**
 * Marks the part of the fault that is on a line. A fault with no end is one word, or the place
 * after the line's end.
 *
 * @param {HTMLElement} line @param {number} number @param {Diagnostic} fault
 */
function underline(line, number, fault) {
  const text = line.textContent ?? "";
  const isFirst = number === fault.line;
  const start = isFirst ? before(text, fault.column).length : text.length - text.trimStart().length;
  let end = text.length;
  if (!fault.end_column) end = start + (/^(\w+|.)?/u.exec(text.slice(start))?.[0].length ?? 0);
  else if (number === fault.end_line) end = before(text, fault.end_column).length;
  line.className = `has-${fault.severity}`;
  line.replaceChildren(
    text.slice(0, start),
    html("mark", {}, text.slice(start, end) || (isFirst ? " " : "")),
    text.slice(end),
  );
}
