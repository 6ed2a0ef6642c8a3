// One resource's neighbourhood in the default graph.

import { empty, field, textInput } from "../components.js";
import { html, update } from "../dom.js";
import { link, remember } from "../route.js";
import { drawStar } from "../star.js";
import { showTerm, toParameter } from "../terms.js";

/** @import { Triple } from "../terms.js" */

const MAX_EDGES = 40;

/** @type {import("../main.js").View} */
export const graph = {
  title: "Graph",
  summary: "A resource and its neighbours. Choose a node to move there, or an edge for its proof.",
  open({ space, parameters, invalidate }) {
    let resource = parameters.get("resource") ?? "";
    const input = textInput(resource, "ex:hall");
    input.dataset.primary = "";
    input.addEventListener("change", () => {
      resource = input.value.trim();
      remember({ resource });
      invalidate();
    });
    const drawing = html("div");

    async function refresh() {
      if (!resource) {
        const [first] = (await space.triples({}, 1)).triples;
        if (!first) return update(drawing, empty("The space has no triples yet"));
        resource ||= toParameter(first[0]);
      }
      const asked = resource;
      if (document.activeElement !== input) input.value = showTerm(asked, space.prefixes);
      const [incoming, outgoing] = await Promise.all([
        space.triples({ o: asked }, MAX_EDGES),
        space.triples({ s: asked }, MAX_EDGES),
      ]);
      const centre = outgoing.triples[0]?.[0] ?? incoming.triples[0]?.[2];
      if (centre === undefined) {
        const asPredicate = html(
          "a",
          { href: link("triples", { p: asked }) },
          "Look for it as a predicate",
        );
        return update(drawing, empty("No triple has this subject or object", asPredicate));
      }
      /** @param {string} position @param {string} direction */
      const rest = (position, direction) => {
        const all = html("a", { href: link("triples", { [position]: asked }) }, "List them");
        return html(
          "p",
          { class: "muted footnote" },
          `Over ${MAX_EDGES} edges lead ${direction}. `,
          all,
        );
      };
      const star = drawStar(
        centre,
        sorted(incoming.triples),
        sorted(outgoing.triples),
        space.prefixes,
      );
      update(
        drawing,
        html("div", { class: "panel scrolls" }, star),
        incoming.next !== null && rest("o", "in"),
        outgoing.next !== null && rest("s", "out"),
      );
    }

    return {
      content: [html("div", { class: "toolbar" }, field("Resource", input)), drawing],
      refresh,
    };
  },
};

/** By predicate, so that like edges are together and keep their places. @param {Triple[]} triples */
function sorted(triples) {
  const key = (/** @type {Triple} */ triple) => JSON.stringify([triple[1], triple]);
  return triples.toSorted((one, other) => key(one).localeCompare(key(other)));
}
