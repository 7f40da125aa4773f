// The spec as the server runs it, and the changes made to it.

import { card, loading } from "../ui/elements.js";
import { count, number } from "../ui/format.js";
import { h } from "../ui/render.js";

/** Pairs of a dotted name and a value, for whatever is set. */
function flatten(value, path = []) {
  if (value === null) return [];
  if (typeof value !== "object" || Array.isArray(value)) return [[path.join("."), value]];
  return Object.entries(value).flatMap(([name, inner]) => flatten(inner, [...path, name]));
}

function shown(value) {
  if (Array.isArray(value)) return `${count(value.length)} values`;
  return typeof value === "number" && !Number.isSafeInteger(value) ? number(value) : String(value);
}

export function specPanel(live) {
  function view() {
    const frame = { title: "Spec", hint: "With every default and calibrated gain filled in" };
    if (!live.session) return card(frame, loading());
    const { id, spec, changes } = live.session;
    const entries = flatten({ id, ...spec, name: null, parameters: null });
    const entry = ([name, value]) =>
      h(
        "div",
        { key: name },
        h("dt", {}, name),
        h("dd", { title: !Array.isArray(value) && String(value) }, shown(value)),
      );
    const change = ({ iteration, field, value }) =>
      h("li", {}, `At iteration ${count(iteration)}, ${field} became ${shown(value)}.`);
    return card(
      frame,
      h("dl.spec", {}, entries.map(entry)),
      changes.length > 0 && h("ul.changes", { "aria-label": "Changes" }, changes.map(change)),
    );
  }

  return { view };
}
