// Browses the triples that match a pattern, each with who asserts it and since when.

import {
  badge,
  button,
  clock,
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
import { count } from "../format.js";
import { link, remember } from "../route.js";
import { setValueButton } from "../set-value.js";
import { showTerm, toParameter } from "../terms.js";

/** @import { Space } from "../api.js" */
/** @import { Stamp } from "../socket.js" */
/** @import { Prefixes, Term, Triple } from "../terms.js" */
/** @typedef {{triple: Triple, stamps: Stamp[], text: string}} Entry */

const PAGE = 500;
/** The most patterns that one WebSocket request takes. */
const MAX_TRIPLES = 10_000;
const POSITIONS = [
  ["s", "Subject", "ex:hall"],
  ["p", "Predicate", "rdf:type"],
  ["o", "Object", '21.5 or {"value":"on"}'],
  ["g", "Graph", "default; * for all"],
];
const collator = new Intl.Collator("en", { numeric: true });

/** @type {import("../main.js").View} */
export const triples = {
  title: "Triples",
  summary: "What the space holds now. Choose a triple to see why it is there.",
  open({ space, parameters, invalidate }) {
    const inputs = POSITIONS.map(([name, label, example]) => {
      return { name, label, input: textInput(parameters.get(name) ?? "", example) };
    });
    const typed = () => Object.fromEntries(inputs.map((it) => [it.name, it.input.value.trim()]));
    const search = textInput(parameters.get("find") ?? "", "any text, or a publisher");
    search.dataset.primary = "";
    const results = html("div");
    let pattern = typed();
    let limit = PAGE;
    let hasMore = false;
    /** @type {Entry[] | undefined} */
    let entries;

    function show() {
      if (!entries) return;
      const isUnfiltered = Object.values(pattern).every((term) => !term);
      if (isUnfiltered && entries.length === 0) return update(results, welcome(space));
      const words = search.value.toLowerCase().split(/\s+/);
      const found = entries.filter(({ text }) => words.every((word) => text.includes(word)));
      const hasGraphs = Boolean(pattern.g);
      const headings = ["Subject", "Predicate", "Object", ...(hasGraphs ? ["Graph"] : [])];
      const rows = found.map((entry) => entryRow(entry, hasGraphs, space.prefixes));
      const extent = hasMore ? ` of the first ${limit} that match the pattern. ` : "";
      update(
        results,
        rows.length > 0
          ? table([...headings, "Publisher", "Age", "More"], rows)
          : empty("No triples match", "They appear here as soon as they are published."),
        html(
          "p",
          { class: "muted footnote" },
          count(found.length, "triple") + extent,
          hasMore && limit < MAX_TRIPLES && button("Load more", loadMore),
        ),
      );
    }

    function loadMore() {
      limit = Math.min(MAX_TRIPLES, limit * 2);
      invalidate();
    }

    async function refresh() {
      const page = await space.triples(pattern, limit).catch((error) => {
        entries = undefined;
        update(results);
        throw error;
      });
      const groups = page.triples.length > 0 ? await space.socket.assertions(page.triples) : [];
      entries = collect(groups, space.prefixes);
      hasMore = page.next !== null;
      show();
    }

    const fields = inputs.map(({ label, input }) => field(label, input));
    const form = html("div", { class: "toolbar", role: "search" }, field("Find", search), fields);
    search.addEventListener("input", show);
    form.addEventListener("change", ({ target }) => {
      if (target !== search) [pattern, limit] = [typed(), PAGE];
      remember({ ...pattern, find: search.value });
      invalidate();
    });
    const actions = [setValueButton(space, () => pattern, invalidate)];
    return { content: [form, results], actions, refresh };
  },
};

/** What to do with a space whose default graph is empty. @param {Space} space */
function welcome(space) {
  const url = new URL(`v1/spaces${space.path}/transactions`, document.baseURI);
  const server = new URL(".", document.baseURI).href.replace(/\/$/, "");
  const target = `--url ${server}${space.name === "default" ? "" : ` --space ${space.name}`}`;
  const reading = '{"set": [["ex:hall", "ex:celsius", 23.5]]}';
  const { data, programs } = space.counts;
  const steps = [
    [
      "Publish a value: choose ",
      html("strong", {}, "Set a value"),
      " above, or send one as a device would.",
      html("pre", {}, `curl ${url} -d '${reading}'`),
    ],
    ["Or load an RDF file.", html("pre", {}, `liitu load rooms.ttl ${target}`)],
    [
      programs > 0 ? "Open your " : "Write ",
      html("a", { href: link("rules") }, "rules"),
      " that act on the values, and follow what they do on the ",
      html("a", { href: link("timeline") }, "timeline"),
      ".",
    ],
  ];
  const elsewhere = html("a", { href: link("triples", { g: "*" }) }, "Show its named graphs");
  return html(
    "section",
    { class: "panel welcome" },
    html("h2", {}, data > 0 ? "The default graph is empty" : "This space has no data yet"),
    data > 0 && html("p", {}, elsewhere, ", or add to the default graph, which rules read:"),
    html(
      "ol",
      {},
      steps.map((step) => html("li", {}, step)),
    ),
  );
}

/** Each triple once, in order. @param {import("../socket.js").Group[]} groups @param {Prefixes} prefixes */
function collect(groups, prefixes) {
  const assertions = groups.flatMap((stamp) => stamp.triples.map((triple) => ({ triple, stamp })));
  const byTriple = Map.groupBy(assertions, ({ triple }) => JSON.stringify(triple));
  const entries = [...byTriple.values()].map((same) => {
    const { triple } = same[0];
    const stamps = same.map(({ stamp }) => stamp).sort((one, other) => other.seq - one.seq);
    const terms = triple.map((term) => showTerm(term, prefixes));
    const text = [...terms, ...stamps.map((stamp) => stamp.publisher)].join(" ").toLowerCase();
    return { triple, stamps, text };
  });
  return entries.sort((one, other) => collator.compare(one.text, other.text));
}

/** @param {Entry} entry @param {boolean} hasGraphs @param {Prefixes} prefixes */
function entryRow({ triple, stamps }, hasGraphs, prefixes) {
  const [subject, predicate, object, graph] = triple.map((term) => termView(term, prefixes));
  const publishers = stamps.map((stamp) =>
    html(
      "div",
      {},
      html("bdi", {}, stamp.publisher),
      stamp.maintained && badge("maintained", "good"),
      stamp.ephemeral && badge("ephemeral"),
      stamp.expires !== undefined && badge("expires", "warning"),
    ),
  );
  const { time } = stamps[0];
  const cells = [subject, predicate, object, ...(hasGraphs ? [graph ?? "default"] : [])];
  const [s, p, , g = ""] = triple.map((term) => asTyped(term, prefixes));
  const past = html("a", { class: "quiet", href: link("history", { s, p, g }) }, "History");
  return row([...cells, publishers, clock(time), [whyButton(triple), past]], {
    "data-key": JSON.stringify(triple),
    class: Date.now() / 1000 - time < 2 && "fresh",
    ...explains(triple),
  });
}

/** A term for a pattern's field: short, if that means the same. @param {Term} term @param {Prefixes} prefixes */
function asTyped(term, prefixes) {
  const short = showTerm(term, prefixes);
  return /^[a-z][\w-]*:[\w-]+$/i.test(short) ? short : toParameter(term);
}
