// The form's rows: one for each parameter, and one for each output.

import { field, select } from "../ui/elements.js";
import { realInput, textArea, textInput } from "../ui/forms.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";

const TYPES = [
  ["float", "Number"],
  ["int", "Whole number"],
  ["step", "In steps"],
  ["values", "Listed numbers"],
  ["choices", "Choices"],
  ["periodic", "Periodic"],
];
const SCALES = [
  ["linear", "Linear"],
  ["log", "Log"],
];

/** Rows that can be added and removed. A row's inputs are named `KIND KEY FIELD`. */
export class Rows {
  rows = [{ key: 0 }];
  #keys = 1;

  /** `kind` is "parameter" or "output", and `fields(row, name, draw)` gives a row's fields. */
  constructor(kind, fields, draw) {
    Object.assign(this, { kind, fields, draw });
  }

  /** For each row, a function that gives the text of one of its fields, or null if it has no such field. */
  read = (form) =>
    this.rows.map(
      ({ key }) =>
        (name) =>
          form.get(`${this.kind} ${key} ${name}`),
    );

  #set(rows) {
    this.rows = rows;
    this.draw();
    document.querySelector(`fieldset.${this.kind}:last-of-type input`).focus();
  }

  view(label) {
    const line = (row, i) => {
      const onclick = () => this.#set(this.rows.filter((other) => other !== row));
      const removal = {
        type: "button",
        "aria-label": `Remove ${this.kind} ${i + 1}`,
        disabled: this.rows.length < 2,
        onclick,
      };
      return h(
        "fieldset.row",
        { key: row.key, class: this.kind, "aria-label": `${label} ${i + 1}` },
        this.fields(row, (name) => `${this.kind} ${row.key} ${name}`, this.draw),
        h("button.quiet.square", removal, icon("close")),
      );
    };
    const add = () => this.#set([...this.rows, { key: this.#keys++ }]);
    return [
      this.rows.map(line),
      h("div", {}, h("button", { type: "button", onclick: add }, icon("plus"), `Add ${this.kind}`)),
    ];
  }
}

const spanning = (columns, content) => h("div", { class: `span-${columns}` }, content);

export function parameterFields(row, name, draw) {
  const { type = "float" } = row;
  function onchange(event) {
    row.type = event.target.value;
    draw();
  }
  const isListed = type === "values" || type === "choices";
  const period = type === "periodic" && { required: true };
  const list = (label, placeholder, columns) =>
    spanning(columns, field(label, textInput(name(type), { required: true, placeholder })));
  return [
    field("Name", textInput(name("name"), { required: true })),
    field("Type", select(TYPES, { name: name("type"), onchange })),
    type === "values" && list("Values", "1, 2.2, 4.7", 2),
    type === "choices" && list("Choices", "fifo, shortest, random", 3),
    !isListed && [field("Min", realInput(name("min"), period)), field("Max", realInput(name("max"), period))],
    type === "choices"
      ? spanning(2, field("Start", textInput(name("start"), { placeholder: "the first" })))
      : field("Start", realInput(name("start"), { placeholder: "middle" })),
    type !== "choices" && [
      type !== "periodic" && field("Scale", select(SCALES, { name: name("scale") })),
      (type === "step" || type === "periodic") &&
        field("Step", realInput(name("step"), { required: type === "step", min: 0, placeholder: period && "none" })),
      field("Spread", realInput(name("spread"), { min: 0, placeholder: "learned" })),
    ],
  ];
}

export const outputFields = (hasTargets) => (row, name) => [
  field("Output name", textInput(name("name"), { required: true })),
  hasTargets() && [
    field("Observed", textArea(name("target"), { rows: 1, placeholder: "410, 388, 402" })),
    field("Standard deviation", textArea(name("sd"), { rows: 1, placeholder: "1" })),
  ],
];
