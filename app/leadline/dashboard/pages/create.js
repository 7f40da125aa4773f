// The form for a new session. The server judges the spec, and the form shows what it says.

import { sessionLink } from "../address.js";
import { mayCreate } from "../server/access.js";
import { get, send } from "../server/api.js";
import { poll } from "../server/polling.js";
import { backLink, card, deadEnd, field, problem } from "../ui/elements.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { toast } from "../ui/toast.js";
import { specFrom } from "./form-spec.js";

const text = (name, props) => h("input", { name, autocomplete: "off", spellcheck: "false", ...props });
const whole = (name, props) => h("input", { name, type: "number", min: 0, ...props });
const real = (name, props) => h("input", { name, type: "number", step: "any", ...props });
const select = (name, values, props) =>
  h(
    "select",
    { name, ...props },
    values.map((value) => h("option", { key: value }, value)),
  );

function parameterRow(key, position, remove) {
  const removal = { type: "button", "aria-label": `Remove parameter ${position}`, disabled: !remove, onclick: remove };
  return h(
    "fieldset.parameter",
    { key, "aria-label": `Parameter ${position}` },
    field("Name", text("parameter", { required: true })),
    field("Min", real("min")),
    field("Max", real("max")),
    field("Start", real("start", { placeholder: "middle" })),
    field("Type", select("type", ["float", "int"])),
    field("Scale", select("scale", ["linear", "log"])),
    h("button.quiet.square", removal, icon("close")),
  );
}

function moreSettings(method) {
  const options = method?.options.join(", ");
  return h(
    "details.card",
    {},
    h("summary", {}, "More settings", h("span.hint", {}, "Leases, validation, stopping rules, method options")),
    h(
      "div.fields",
      {},
      field("Seed", whole("seed", { placeholder: "drawn" }), "The same seed repeats a run."),
      field(
        "Validation",
        whole("validation", { placeholder: "the method's default" }),
        "Runs kept to measure the answer.",
      ),
      field("Probes", select("probes", ["inside", "free"]), "Free probes may lie beyond the bounds."),
      field("Lease seconds", real("lease_seconds", { placeholder: 60 }), "How long a silent worker keeps a run."),
      field("Max attempts", whole("max_attempts", { placeholder: 3 }), "Then an evaluation is abandoned."),
      field("Second copies", select("second_copies", ["on", "off"]), "Idle workers also run stragglers."),
      field("Stop at target", real("target"), "A value that is good enough."),
      field("Stop on plateau", whole("plateau"), "Evaluations without progress."),
      field("Stop at deadline", h("input", { name: "deadline", type: "datetime-local" }), "In your time zone."),
    ),
    options &&
      field(
        "Method options",
        h("textarea", { name: "options", rows: 2, spellcheck: "false" }),
        `A JSON object with any of: ${options}.`,
      ),
  );
}

export function createPage(page) {
  if (!mayCreate()) {
    return page.show(
      "No access",
      deadEnd("Your token cannot create sessions", "That takes an admin's token for the whole server."),
    );
  }
  let methods = [];
  let methodName = "auto";
  let rows = [0];
  let error = null;
  let busy = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      const session = await send("POST", "sessions", specFrom(new FormData(event.target)));
      if (session.evaluations.done) toast("A session with this name and spec exists already. Here it is.");
      location.hash = sessionLink(session.id);
    } catch (thrown) {
      error = thrown;
    }
    busy = false;
    draw();
    document.querySelector("[role=alert]")?.scrollIntoView({ block: "center" });
  }

  function setRows(keys) {
    rows = keys;
    draw();
    document.querySelector(".parameter:last-of-type input").focus();
  }

  function pickMethod(event) {
    methodName = event.target.value;
    draw();
  }

  function basics(method) {
    const names = [...new Set(["auto", ...methods.map(({ name }) => name)])];
    return card(
      { title: "Session" },
      h(
        "div.fields",
        {},
        field("Session name", text("name"), "Optional. Workers can join by it."),
        field("Budget", whole("budget", { required: true, min: 1 }), "How many runs of the simulator in all."),
        field("Direction", select("direction", ["minimize", "maximize"]), "What to do with the simulator's value."),
        field("Parallelism", whole("parallelism", { min: 1 }), "Optional. How many workers to keep busy."),
        h("div.double", {}, field("Method", select("method", names, { onchange: pickMethod }), method?.use_when)),
      ),
    );
  }

  function parameters() {
    const remover = (key) => rows.length > 1 && (() => setRows(rows.filter((other) => other !== key)));
    const add = () => setRows([...rows, Math.max(...rows) + 1]);
    return card(
      { title: "Parameters", hint: "Each needs both bounds, or a start" },
      rows.map((key, i) => parameterRow(key, i + 1, remover(key))),
      h("div", {}, h("button", { type: "button", onclick: add }, icon("plus"), "Add parameter")),
    );
  }

  function draw() {
    const method = methods.find(({ name }) => name === methodName);
    page.show(
      "New session",
      h(
        "form.create",
        { onsubmit },
        h("div", {}, backLink(), h("h1", {}, "New session")),
        basics(method),
        parameters(),
        moreSettings(method),
        problem(error),
        h("div.buttons", {}, h("a.button", { href: "#/" }, "Cancel"), h("button.primary", {}, "Create session")),
      ),
    );
  }

  // A field that the browser refuses must be in sight.
  const reveal = (event) => event.target.closest("details")?.setAttribute("open", "");
  document.addEventListener("invalid", reveal, { capture: true, signal: page.signal });
  poll(page.signal, {
    async refresh() {
      if (!methods.length) ({ methods } = await get("methods", {}, page.signal));
    },
    settled: draw,
  });
  draw();
}
