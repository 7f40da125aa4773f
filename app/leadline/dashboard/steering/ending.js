// Editing how a session ends: its stopping rules and its validation.

import { openDialog } from "../ui/dialogs.js";
import { field } from "../ui/elements.js";
import { numberOf, stopFields, stopFrom, wholeInput } from "../ui/forms.js";
import { change } from "./change.js";

/** A field that was emptied is sent as null, which removes a rule or restores a default. */
function patchFrom(form, spec) {
  const time = (text) => text && Math.floor(Date.parse(text) / 60_000);
  const isSame = (rule, value) =>
    rule === "deadline" ? time(value) === time(spec.stop[rule]) : value === spec.stop[rule];
  const rules = Object.entries(stopFrom(form))
    .map(([rule, value]) => [rule, value ?? null])
    .filter(([rule, value]) => !isSame(rule, value));
  const validation = numberOf(form.get("validation")) ?? null;
  return {
    ...(rules.length > 0 && { stop: Object.fromEntries(rules) }),
    ...(validation !== spec.validation && { validation }),
  };
}

export function askForEnding(live) {
  const { spec } = live.session;
  const validation = wholeInput("validation", { value: spec.validation, placeholder: "the method's default" });
  openDialog({
    title: "Edit the ending",
    content: [field("Validation", validation, "Runs kept to measure the answer."), stopFields(spec.stop)],
    action: "Save",
    submit: (form) => change(live, { method: "PATCH", body: patchFrom(form, spec), done: "Saved" }),
  });
}
