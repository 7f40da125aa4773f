// Editing the bounds of the parameters on show, and the constraints.

import { isFixed } from "../session/question.js";
import { spent } from "../session/summary.js";
import { openDialog } from "../ui/dialogs.js";
import { field, nameCell, select, table } from "../ui/elements.js";
import { count } from "../ui/format.js";
import { constraintsField, linesOf, numberOf, realInput, wholeInput } from "../ui/forms.js";
import { h } from "../ui/render.js";
import { change } from "./change.js";

function boundsRow(parameter, i) {
  const { name, choices } = parameter;
  const bound = (end) =>
    h(
      "td",
      {},
      realInput(`${end} ${i}`, {
        value: parameter[end],
        placeholder: "none",
        "aria-label": `${end === "min" ? "Min" : "Max"} of ${name}`,
      }),
    );
  if (!choices) return h("tr", {}, nameCell(name), bound("min"), bound("max"));
  const options = [["", "Any of its choices"], ...choices.map((choice, index) => [index, `Fixed at ${choice}`])];
  const props = { name: `fixed ${i}`, "aria-label": `Choices of ${name}` };
  return h(
    "tr",
    {},
    nameCell(name),
    h("td", { colspan: 2 }, select(options, props, isFixed(parameter) ? parameter.min : "")),
  );
}

function boundsFrom(form, { choices }, i) {
  if (!choices) return { min: numberOf(form.get(`min ${i}`)) ?? null, max: numberOf(form.get(`max ${i}`)) ?? null };
  const fixed = numberOf(form.get(`fixed ${i}`));
  return { min: fixed ?? 0, max: fixed ?? choices.length - 1 };
}

/** Only what was edited is sent, so that someone else's change to the rest is kept. */
function patchFrom(form, session, parameters) {
  const changes = parameters.flatMap((parameter, i) => {
    const bounds = boundsFrom(form, parameter, i);
    const moved = Object.entries(bounds).filter(([end, bound]) => bound !== parameter[end]);
    const isWhole = parameter.choices || isFixed(bounds);
    return moved.length ? [{ name: parameter.name, ...(isWhole ? bounds : Object.fromEntries(moved)) }] : [];
  });
  const constraints = linesOf(form.get("constraints"));
  const budget = numberOf(form.get("budget"));
  return {
    ...(changes.length > 0 && { parameters: changes }),
    ...(constraints.join("\n") !== (session.spec.constraints ?? []).join("\n") && { constraints }),
    ...(budget !== session.budget && { budget }),
  };
}

export function askForBounds(live) {
  const { session } = live;
  const { first, size, total } = live.shown();
  const parameters = session.spec.parameters.slice(first, first + size);
  const which =
    total > size &&
    ` These are the parameters on show, ${count(first + 1)} to ${count(first + parameters.length)} of ${count(total)}.`;
  const more =
    session.status === "finished" && spent(session) >= session.budget ? " Raise it to search the new region." : "";
  openDialog({
    title: "Edit bounds and constraints",
    wide: true,
    content: [
      h("p.hint", {}, "Every run so far still counts. Equal bounds fix a parameter.", which),
      h("div.capped.bounds", {}, table("Bounds", ["Parameter", "Min", "Max"], parameters.map(boundsRow))),
      constraintsField(session.spec.constraints),
      field(
        "Budget",
        wholeInput("budget", { required: true, min: 1, value: session.budget }),
        `Evaluations in all, with the ${count(spent(session))} already spent.${more}`,
      ),
    ],
    action: "Save",
    submit(form) {
      const body = patchFrom(form, session, parameters);
      return change(live, { method: "PATCH", body, done: Object.keys(body).length ? "Saved" : "Nothing was changed" });
    },
  });
}
