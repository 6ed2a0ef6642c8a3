// Runs SPARQL queries and updates.

import { Problem } from "../api.js";
import { button, failure, notice, row, table, termView } from "../components.js";
import { html, update } from "../dom.js";
import { Editor } from "../editor.js";
import { count, duration } from "../format.js";
import { SPARQL, tokens } from "../highlight.js";
import { drafts } from "../storage.js";
import { fromBinding } from "../terms.js";

/** @import { Binding, Prefixes } from "../terms.js" */

const EXAMPLE =
  "SELECT ?subject ?predicate ?object\nWHERE { ?subject ?predicate ?object }\nLIMIT 100\n";
const DRAFT_KEY = "sparql";
const MAX_ROWS = 1000;
const MAX_MEBIBYTES = 16;
const FORM =
  /\b(?:(SELECT|ASK|CONSTRUCT|DESCRIBE)|INSERT|DELETE|WITH|LOAD|CLEAR|DROP|CREATE|ADD|MOVE|COPY)\b/i;

/** @type {import("../main.js").View} */
export const sparql = {
  title: "SPARQL",
  summary: "Query or update the space. Its prefixes need no declaration.",
  open({ space, signal }) {
    const editor = new Editor("SPARQL", SPARQL, run);
    editor.text = drafts.get(DRAFT_KEY) ?? EXAMPLE;
    editor.input.addEventListener("input", () => drafts.set(DRAFT_KEY, editor.text));
    const outcome = html("div", { class: "stack" });
    let running = new AbortController();
    const stop = button("Stop", () => running.abort(), { hidden: true });

    async function run() {
      running.abort();
      const own = (running = new AbortController());
      const kind = kindOf(editor.text);
      const started = performance.now();
      // Leaving an update would not take it back.
      stop.hidden = kind === "update";
      editor.mark([]);
      update(outcome, notice("busy", "Running…"));
      try {
        const response = await space.sparql(
          kind,
          editor.text,
          AbortSignal.any([signal, own.signal]),
        );
        const text = await readBounded(response);
        const time = duration((performance.now() - started) / 1000);
        const isTurtle = response.headers.get("Content-Type")?.startsWith("text/turtle");
        update(outcome, isTurtle ? showTurtle(text, time) : showJson(text, time, space.prefixes));
      } catch (error) {
        if (own !== running) return;
        const faults = error instanceof Problem ? error.diagnostics : [];
        editor.mark(faults);
        const report = own.signal.aborted ? notice("plain", "Stopped.") : failure(error);
        update(outcome, faults.length === 0 && report);
      }
      stop.hidden = true;
    }

    const hint = html("span", { class: "muted" }, html("kbd", {}, "Ctrl+Enter"));
    const actions = html(
      "div",
      { class: "actions" },
      button("Run", run, { class: "primary" }),
      stop,
      hint,
    );
    return { content: [html("div", { class: "stack" }, editor.element, actions, outcome)] };
  },
};

/** The first keyword after the prologue decides. @param {string} text */
function kindOf(text) {
  const words = [...tokens(text, SPARQL)].filter(({ kind }) => !kind || kind === "keyword");
  const form = FORM.exec(words.map((token) => token.text).join(" "));
  return form && !form[1] ? "update" : "query";
}

/** The body, unless it is too much for a page. @param {Response} response */
async function readBounded({ body }) {
  let length = 0;
  const bound = new TransformStream({
    transform(chunk, stream) {
      length += chunk.length;
      if (length > MAX_MEBIBYTES * 2 ** 20) stream.error(new RangeError("too long"));
      else stream.enqueue(chunk);
    },
  });
  return new Response(body?.pipeThrough(bound)).text().catch((cause) => {
    const isTooLong = length > MAX_MEBIBYTES * 2 ** 20;
    const advice = `The result is over ${MAX_MEBIBYTES} MiB. Add a LIMIT, or use liitu query.`;
    throw new Error(isTooLong ? advice : "The result broke off.", { cause });
  });
}

/** @param {string} text @param {string} time */
function showTurtle(text, time) {
  return [
    notice("plain", `A graph, in ${time}`),
    html("pre", { class: "panel scrolls turtle" }, text),
  ];
}

/** @param {string} text @param {string} time @param {Prefixes} prefixes */
function showJson(text, time, prefixes) {
  const reply = JSON.parse(text);
  if ("boolean" in reply) return [notice("plain", `The answer is ${reply.boolean}, in ${time}`)];
  if ("seq" in reply) {
    const changes = `${reply.inserted} inserted, ${reply.deleted} deleted`;
    return [notice("good", `${changes}; the space is at commit ${reply.seq}`)];
  }
  /** @type {string[]} */
  const variables = reply.head.vars;
  /** @type {Record<string, Binding>[]} */
  const solutions = reply.results.bindings;
  const rows = solutions.slice(0, MAX_ROWS).map((solution) => {
    /** @param {string} name */
    const cell = (name) =>
      Object.hasOwn(solution, name) && termView(fromBinding(solution[name]), prefixes);
    return row(variables.map(cell));
  });
  const cut = solutions.length > MAX_ROWS && `; the first ${MAX_ROWS} are shown`;
  return [
    notice("plain", `${count(solutions.length, "row")} in ${time}`, cut),
    rows.length > 0 &&
      table(
        variables.map((name) => `?${name}`),
        rows,
      ),
  ];
}
