// Turns the form for a new session into a spec. A blank field is left out, so that the server's default applies.

const text = (value) => value.trim() || undefined;
const numeric = (value) => (value === "" ? undefined : Number(value));

function parametersFrom(form) {
  return form.getAll("parameter").map((name, i) => {
    const cell = (column) => form.getAll(column)[i];
    const [min, max, start] = ["min", "max", "start"].map((column) => numeric(cell(column)));
    return { name: name.trim(), min, max, start, type: cell("type"), scale: cell("scale") };
  });
}

function methodFrom(form) {
  const written = text(form.get("options") ?? "") ?? "{}"; // a method without options has no such field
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

function stopFrom(form) {
  const deadline = text(form.get("deadline"));
  const stop = {
    target: numeric(form.get("target")),
    plateau: numeric(form.get("plateau")),
    deadline: deadline && new Date(deadline).toISOString(),
  };
  return Object.values(stop).some((rule) => rule !== undefined) ? stop : undefined;
}

export function specFrom(form) {
  const numbers = ["budget", "parallelism", "seed", "validation", "lease_seconds", "max_attempts"];
  if (!Number.isSafeInteger(numeric(form.get("seed")) ?? 0)) {
    throw new Error("The seed is too large for a browser to send exactly. Use at most 15 digits.");
  }
  return {
    name: text(form.get("name")),
    direction: form.get("direction"),
    parameters: parametersFrom(form),
    method: methodFrom(form),
    probes: form.get("probes"),
    second_copies: form.get("second_copies") === "on",
    stop: stopFrom(form),
    ...Object.fromEntries(numbers.map((name) => [name, numeric(form.get(name))])),
  };
}
