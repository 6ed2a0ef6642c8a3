// A value's recent history, as a chart and as the times for which each value held.

import { chart } from "../chart.js";
import { reach } from "../commits.js";
import {
  badge,
  choice,
  empty,
  explains,
  field,
  row,
  table,
  termView,
  textInput,
  whyButton,
} from "../components.js";
import { html, update } from "../dom.js";
import { count, period, timeOfDay } from "../format.js";
import { link, remember } from "../route.js";
import { setValueButton } from "../set-value.js";
import { amountOf, showTerm } from "../terms.js";

/** @import { Moment } from "../commits.js" */
/** @import { Prefixes, Triple } from "../terms.js" */
/** @typedef {{triple: Triple, publisher: string, from: Moment, until: Moment | null}} Span */
/** @typedef {{spans: Span[], reaches: Moment, cut?: boolean}} Spans */

const PERIODS = { 300: "5 minutes", 3600: "1 hour", 86400: "24 hours", all: "All that is kept" };
const MAX_SPANS = 5000;
const MAX_ROWS = 100;
const HEADINGS = ["Subject", "Predicate", "Value", "Publisher", "From", "Held for", "Proof"];

/** @type {import("../main.js").View} */
export const history = {
  title: "History",
  summary: "How a value has changed, and who changed it.",
  shortcut: "h",
  polls: true,
  open({ space, parameters, invalidate }) {
    const subject = textInput(parameters.get("s") ?? "", "ex:hall");
    subject.dataset.primary = "";
    const predicate = textInput(parameters.get("p") ?? "", "ex:celsius");
    const length = choice(PERIODS, parameters.get("last") ?? "3600");
    const graph = parameters.get("g") ?? "";
    const typed = () => {
      return { s: subject.value.trim(), p: predicate.value.trim(), g: graph, last: length.value };
    };
    const results = html("div", { class: "stack" });
    let filter = typed();
    /** @type {Spans | undefined} */
    let known;
    let asked = "";
    let drawnAt = 0;

    async function refresh() {
      const { last, ...pattern } = filter;
      if (!pattern.s && !pattern.p) {
        const triples = html("a", { href: link("triples") }, "Triples");
        const advice = ["Name a subject or a predicate, or choose History on a row of ", triples];
        asked = "";
        return update(results, empty("Which value?", ...advice, "."));
      }
      const now = Date.now() / 1000;
      const start = last === "all" ? 0 : now - Number(last);
      const question = JSON.stringify([filter, space.seq, space.prefixes]);
      if (question !== asked) {
        const since = start ? new Date(start * 1000).toISOString() : "";
        known = await space
          .ask("/history", { ...pattern, since, limit: MAX_SPANS })
          .catch((error) => {
            asked = "";
            update(results);
            throw error;
          });
        asked = question;
      } else if (now - drawnAt < 1) {
        return;
      }
      drawnAt = now;
      if (known) update(results, show(known, start, now, space.prefixes));
    }

    const form = html(
      "div",
      { class: "toolbar", role: "search" },
      field("Subject", subject),
      field("Predicate", predicate),
      field("Period", length),
    );
    form.addEventListener("change", () => {
      filter = typed();
      remember(filter);
      invalidate();
    });
    const actions = [setValueButton(space, () => filter, invalidate)];
    return { content: [form, results], actions, refresh };
  },
};

/** @param {Spans} known @param {number} start @param {number} now @param {Prefixes} prefixes */
function show({ spans, reaches, cut }, start, now, prefixes) {
  if (spans.length === 0) return [empty("No values in this period", reach(reaches))];
  const end = spans.reduce((latest, span) => Math.max(latest, (span.until ?? span.from).time), now);
  const isOneProperty = spans.every(({ triple }) => triple[1] === spans[0].triple[1]);
  const pieces = spans.map(({ triple, publisher, from, until }) => ({
    series: `${showTerm(triple[0], prefixes)} by ${publisher}`,
    text: showTerm(triple[2], prefixes),
    amount: amountOf(triple[2]),
    from: from.time,
    until: until?.time ?? end,
  }));
  // The chart begins where something is known.
  const first = Math.min(Math.max(start, reaches.time, spans[0].from.time), end - 1);
  const rows = spans.slice(-MAX_ROWS).map((span) => spanRow(span, reaches, end, prefixes));
  const total = `${cut ? "The latest " : ""}${count(spans.length, "value")}`;
  const listed = rows.length < spans.length ? `, of which the table has ${MAX_ROWS}` : "";
  const hint = isOneProperty ? "" : " Name a predicate to see a chart.";
  return [
    isOneProperty && chart(pieces, first, end),
    table(HEADINGS, rows.reverse()),
    html("p", { class: "muted" }, `${total}${listed}. ${reach(reaches)}${hint}`),
  ];
}

/** @param {Span} span @param {Moment} reaches @param {number} now @param {Prefixes} prefixes */
function spanRow({ triple, publisher, from, until }, reaches, now, prefixes) {
  const terms = triple.slice(0, 3).map((term) => termView(term, prefixes));
  const began = html("span", { title: `commit ${from.seq}` }, timeOfDay(from.time));
  const held = html("bdi", {}, period((until?.time ?? now) - from.time));
  const cells = [
    ...terms,
    html("bdi", {}, publisher),
    [began, from.seq <= reaches.seq && " or earlier"],
    [held, !until && badge("now", "good")],
    whyButton(triple),
  ];
  return row(cells, { "data-key": JSON.stringify([from.seq, triple]), ...explains(triple) });
}
