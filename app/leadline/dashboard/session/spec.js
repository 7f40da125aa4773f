// The spec as the server runs it, and the changes made to it.

import { card, loading } from "../ui/elements.js";
import { count, counted, listed, number } from "../ui/format.js";
import { h } from "../ui/render.js";
import { isFixed, settingOf } from "./question.js";
import { mayChange } from "./summary.js";

const LISTED = 12;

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
    const frame = { title: "Spec", hint: "With every default and calibrated gain filled in", width: 8 };
    if (!live.session) return card(frame, loading());
    const { id, spec } = live.session;
    // Parameters, outputs and constraints have panels of their own.
    const entries = flatten({ id, ...spec, name: null, parameters: null, outputs: null, constraints: null });
    const entry = ([name, value]) =>
      h(
        "div",
        { key: name },
        h("dt", {}, name),
        h("dd", { title: !Array.isArray(value) && String(value) }, shown(value)),
      );
    const tools = mayChange(live) && h("button", { onclick: () => live.steering.editEnding(live) }, "Edit the ending");
    return card({ ...frame, tools }, h("dl.spec", {}, entries.map(entry)));
  }

  return { view };
}

const became = (name, value) => (value === null ? `${name} was removed` : `${name} became ${value}`);

function newBounds({ name, ...fields }, parameters) {
  const parameter = parameters.find((each) => each.name === name);
  if (isFixed(fields)) return `${name} was fixed at ${settingOf(parameter, fields.min)}`;
  if (parameter.choices && "min" in fields) return `${name} was freed`;
  return Object.entries(fields)
    .map(([field, value]) => became(`the ${field} of ${name}`, value))
    .join(" and ");
}

// What to say of a change of each field.
const WORDS = {
  parameters: (changes, { parameters }) =>
    listed(
      changes.map((change, i) => i < LISTED && newBounds(change, parameters)),
      LISTED,
    ),
  constraints: (texts) =>
    texts.length ? `the constraints became ${texts.join("; ")}` : "the constraints were removed",
  stop: (rules) =>
    Object.entries(rules)
      .map(([rule, value]) => became(`stop.${rule}`, value))
      .join(", "),
  validation: (runs) => (runs === null ? "validation went back to its default" : became("validation", runs)),
  measurements: (rows) => `${counted(rows, "earlier run")} ${rows === 1 ? "was" : "were"} added`,
  exclude: (ids) =>
    ids.length === 1 ? `evaluation ${ids[0]} was excluded` : `evaluations ${listed(ids, LISTED)} were excluded`,
  revision: (revision) => `the method went on from its measurements as revision ${revision}`,
};

export function changesPanel(live) {
  function view() {
    if (!live.session?.changes.length) return null;
    const { changes, spec } = live.session;
    const words = (field, value) => WORDS[field]?.(value, spec) ?? became(field, value && shown(value));
    const item = ({ iteration, field, value }) =>
      h("li", {}, h("span.hint", {}, `At iteration ${count(iteration)}, `), `${words(field, value)}.`);
    return card({ title: "Changes", hint: "Oldest first", width: 4 }, h("ul.changes", {}, changes.map(item)));
  }

  return { view };
}
