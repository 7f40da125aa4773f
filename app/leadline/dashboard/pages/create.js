// The form for a new session. The server judges the spec, and the form shows what it says.

import { sessionLink } from "../address.js";
import { mayCreate } from "../server/access.js";
import { get, send } from "../server/api.js";
import { poll } from "../server/polling.js";
import { backLink, card, deadEnd, field, problem, select } from "../ui/elements.js";
import { constraintsField, realInput, stopFields, textArea, textInput, wholeInput } from "../ui/forms.js";
import { h } from "../ui/render.js";
import { toast } from "../ui/toast.js";
import { outputFields, parameterFields, Rows } from "./form-rows.js";
import { specFrom } from "./form-spec.js";

// What a run of the simulator gives.
const RESULTS = [
  ["value", "One number", "It is made as low or as high as it can be."],
  ["outputs", "Several outputs", "The objective and the constraints are written in terms of them."],
  ["targets", "Outputs to match to data", "A calibration: the outputs should come close to what was observed."],
  ["difference", "The result of a duel", "Two settings meet, and the result is one’s lead over the other."],
];

const oneOf = (name, values, props) =>
  select(
    values.map((value) => [value, value]),
    { name, ...props },
  );

function moreSettings(method) {
  const options = method?.options.join(", ");
  return h(
    "details.card",
    {},
    h("summary", {}, "More settings", h("span.hint", {}, "Leases, validation, stopping rules, method options")),
    h(
      "div.fields",
      {},
      field("Seed", wholeInput("seed", { placeholder: "drawn" }), "The same seed repeats a run."),
      field(
        "Validation",
        wholeInput("validation", { placeholder: "the method's default" }),
        "Runs kept to measure the answer.",
      ),
      field("Probes", oneOf("probes", ["inside", "free"]), "Free probes may lie beyond the bounds."),
      field("Lease seconds", realInput("lease_seconds", { placeholder: 60 }), "How long a silent worker keeps a run."),
      field("Max attempts", wholeInput("max_attempts", { placeholder: 3 }), "Then an evaluation is abandoned."),
      field("Second copies", oneOf("second_copies", ["on", "off"]), "Idle workers also run stragglers."),
      stopFields(),
    ),
    options && field("Method options", textArea("options"), `A JSON object with any of: ${options}.`),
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
  let result = "value";
  const rows = {
    parameters: new Rows("parameter", parameterFields, draw),
    outputs: new Rows(
      "output",
      outputFields(() => result === "targets"),
      draw,
    ),
  };
  let error = null;
  let busy = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    try {
      const session = await send("POST", "sessions", specFrom(new FormData(event.target), rows));
      if (session.evaluations.done) toast("A session with this name and spec exists already. Here it is.");
      location.hash = sessionLink(session.id);
    } catch (thrown) {
      error = thrown;
    }
    busy = false;
    draw();
    document.querySelector("[role=alert]")?.scrollIntoView({ block: "center" });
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
        field("Session name", textInput("name"), "Optional. Workers can join by it."),
        field("Budget", wholeInput("budget", { required: true, min: 1 }), "How many runs of the simulator in all."),
        field("Parallelism", wholeInput("parallelism", { min: 1 }), "Optional. How many workers to keep busy."),
        h("div.whole", {}, field("Method", oneOf("method", names, { onchange: pickMethod }), method?.use_when)),
      ),
    );
  }

  function question() {
    function onchange(event) {
      result = event.target.value;
      draw();
    }
    const option = ([value, label, hint]) =>
      h(
        "label.option",
        {},
        h("input", { type: "radio", name: "result", value, checked: value === "value", onchange }),
        h("span", {}, label, h("small", {}, hint)),
      );
    const objective = textInput("objective", { placeholder: "cost + 0.5*wait" });
    return card(
      { title: "Result", hint: "What one run of the simulator gives" },
      h("div.options", {}, RESULTS.map(option)),
      (result === "outputs" || result === "targets") && h("div.outputs", {}, rows.outputs.view("Output")),
      result === "targets" &&
        h(
          "p.hint",
          {},
          "An output is a list if several numbers were observed. Paste them as a row or a column, with one standard deviation for all or one for each.",
        ),
      h(
        "div.fields",
        {},
        result !== "targets" && field("Direction", oneOf("direction", ["minimize", "maximize"])),
        result === "outputs" &&
          h(
            "div.double",
            {},
            field(
              "Objective",
              objective,
              "Linear in outputs and parameters. Left blank, it is the value that the simulator sends beside its outputs.",
            ),
          ),
      ),
      constraintsField(),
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
        card(
          {
            title: "Parameters",
            hint: "A number needs both bounds, or a start. Its spread is how far to probe at first",
          },
          rows.parameters.view("Parameter"),
        ),
        question(),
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
