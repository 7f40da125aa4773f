// The inputs that the form for a new session shares with the dialogs that change one, and how to read them.

import { field } from "./elements.js";
import { h } from "./render.js";

export const textInput = (name, props) => h("input", { name, autocomplete: "off", spellcheck: "false", ...props });

export const wholeInput = (name, props) => h("input", { name, type: "number", min: 0, ...props });

export const realInput = (name, props) => h("input", { name, type: "number", step: "any", ...props });

export const textArea = (name, props, text) => h("textarea", { name, rows: 2, spellcheck: "false", ...props }, text);

// A field that is blank or absent reads as undefined, which JSON leaves out.
export const textOf = (value) => value?.trim() || undefined;

export const numberOf = (value) => (textOf(value) === undefined ? undefined : Number(value));

export const linesOf = (value) => (value ?? "").split("\n").map(textOf).filter(Boolean);

export const constraintsField = (texts = []) =>
  field(
    "Constraints",
    textArea("constraints", { rows: Math.min(Math.max(texts.length + 1, 2), 6) }, texts.join("\n")),
    "One on each line, linear in parameters and outputs: north + east == 90, or wait <= 5. A name with spaces goes in `backquotes`.",
  );

function localTime(time) {
  const moment = new Date(time);
  return new Date(moment - moment.getTimezoneOffset() * 60_000).toISOString().slice(0, "yyyy-mm-ddThh:mm".length);
}

export const stopFields = ({ target, plateau, deadline } = {}) => [
  field("Stop at target", realInput("target", { value: target }), "A value that is good enough."),
  field("Stop on plateau", wholeInput("plateau", { value: plateau }), "Evaluations without progress."),
  field(
    "Stop at deadline",
    h("input", { name: "deadline", type: "datetime-local", value: deadline && localTime(deadline) }),
    "In your time zone.",
  ),
];

export function stopFrom(form) {
  const deadline = textOf(form.get("deadline"));
  return {
    target: numberOf(form.get("target")),
    plateau: numberOf(form.get("plateau")),
    deadline: deadline && new Date(deadline).toISOString(),
  };
}
