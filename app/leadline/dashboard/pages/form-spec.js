// Turns the form for a new session into a spec. A blank field is left out, so that the server's default applies.

import { readNumber, readRows } from "../ui/delimited.js";
import { linesOf, numberOf, stopFrom, textOf } from "../ui/forms.js";

const BOOLEANS = new Map([
  ["true", true],
  ["false", false],
]);

/** A list of numbers, as it is typed or as a column or row of a spreadsheet is pasted. */
function numbersOf(text, what) {
  if (textOf(text) === undefined) return undefined;
  const cells = text.trim().split(/\s*[;\t\n]\s*|,\s+/);
  // Beside other separators, a bare comma is a decimal comma or marks thousands, and to split there would be wrong.
  const items = cells.length > 1 ? cells : text.trim().split(/\s/.test(text.trim()) ? /\s+/ : ",");
  return items.filter(Boolean).map((item) => {
    const found = readNumber(item.replace(/,$/, ""));
    if (found === undefined) throw new Error(`${what}: “${item}” is not a number. Write numbers as in 1200, 2.5, 4.7.`);
    return found;
  });
}

function choicesOf(cell) {
  const texts = readRows(cell("choices"), ",").flatMap(({ cells }) => cells.filter(Boolean));
  const choice = (text) => (texts.every((each) => BOOLEANS.has(each)) ? (BOOLEANS.get(text) ?? text) : text);
  const start = textOf(cell("start"));
  return { choices: texts.map(choice), start: start && choice(start) };
}

function parameterOf(cell) {
  const [name, type] = [cell("name").trim(), cell("type")];
  if (type === "choices") return { name, ...choicesOf(cell) };
  return {
    name,
    ...Object.fromEntries(["min", "max", "start", "step", "spread"].map((field) => [field, numberOf(cell(field))])),
    type: type === "int" || type === "float" ? type : undefined, // the server tells whether steps or values are whole
    scale: textOf(cell("scale")),
    values: numbersOf(cell("values"), `The values of ${name}`),
    periodic: type === "periodic" || undefined,
  };
}

function outputOf(cell) {
  const name = cell("name").trim();
  const oneOrList = (numbers) => (numbers?.length === 1 ? numbers[0] : numbers);
  return {
    name,
    target: oneOrList(numbersOf(cell("target"), `What was observed of ${name}`)),
    sd: oneOrList(numbersOf(cell("sd"), `The standard deviation of ${name}`)),
  };
}

function outputsFrom(form, rows) {
  const result = form.get("result");
  const outputs = result === "outputs" || result === "targets" ? rows.read(form).map(outputOf) : undefined;
  if (result === "targets" && outputs.every(({ target }) => target === undefined)) {
    throw new Error("A calibration needs data to match. Fill in what was observed of at least one output.");
  }
  return outputs;
}

function methodFrom(form) {
  const written = textOf(form.get("options")) ?? "{}"; // a method without options has no such field
  let options;
  try {
    options = JSON.parse(written);
  } catch (error) {
    throw new Error(`The method options are not JSON: ${error.message}`);
  }
  if (options?.constructor !== Object)
    throw new Error('The method options must be an object, such as {"warm_up": 0.2}.');
  return { ...options, name: form.get("method") };
}

/** `parameters` and `outputs` are the form's `Rows`. */
export function specFrom(form, { parameters, outputs }) {
  const numbers = ["budget", "parallelism", "seed", "validation", "lease_seconds", "max_attempts"];
  if (!Number.isSafeInteger(numberOf(form.get("seed")) ?? 0)) {
    throw new Error("The seed is too large for a browser to send exactly. Use at most 15 digits.");
  }
  const stop = stopFrom(form);
  const constraints = linesOf(form.get("constraints"));
  return {
    name: textOf(form.get("name")),
    direction: textOf(form.get("direction")),
    parameters: parameters.read(form).map(parameterOf),
    outputs: outputsFrom(form, outputs),
    objective: textOf(form.get("objective")),
    constraints: constraints.length ? constraints : undefined,
    measures: form.get("result") === "difference" ? "difference" : undefined,
    method: methodFrom(form),
    probes: form.get("probes"),
    second_copies: form.get("second_copies") === "on",
    stop: Object.values(stop).some((rule) => rule !== undefined) ? stop : undefined,
    ...Object.fromEntries(numbers.map((name) => [name, numberOf(form.get(name))])),
  };
}
