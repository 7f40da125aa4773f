// The columns of the table of evaluations, by the names that the address uses.

import {
  isStart,
  objectiveName,
  objectiveOf,
  outputItems,
  outputOf,
  settingOf,
  shownSetting,
} from "../session/question.js";
import { number, sentence } from "../ui/format.js";
import { h } from "../ui/render.js";
import { fateOf, showEvaluation } from "./details.js";

const numeric = (label, value, format = (each) => number(each, 5)) => ({
  label,
  value,
  cell: (row) => format(value(row)),
  numeric: true,
});

const text = (label, value) => ({
  label,
  value,
  cell: (row) => h("span.clipped", { title: value(row) }, value(row)),
});

function parameterColumn(parameter, i) {
  const shown = (x) => shownSetting(parameter, x[i]);
  return {
    label: parameter.name,
    value: ({ x }) => (x[i] === undefined ? null : parameter.choices ? String(settingOf(parameter, x[i])) : x[i]),
    cell: ({ x, versus }) => [shown(x), versus && h("span.hint", {}, ` vs ${shown(versus)}`)],
    numeric: !parameter.choices,
  };
}

/** All that the rows hold can be filtered and sorted by. Columns of parameters and outputs not on show are `hidden`. */
export function columnsOf(live, { rows, query }, outputsShown) {
  const { session } = live;
  const outside = ({ first, size }, position) => position < first || position >= first + size;
  const first = query.first_parameter;
  const parameters = session.spec.parameters
    .slice(first, first + query.parameters)
    .map((each, i) => [`p${first + i + 1}`, { ...parameterColumn(each, i), hidden: outside(live.shown(), first + i) }]);
  const outputs = (query.outputs ? outputItems(session.spec) : []).map((item, i) => [
    `o${i + 1}`,
    { ...numeric(item.label, (row) => outputOf(row, item)), hidden: outside(outputsShown, i) },
  ]);
  const isWhole = query.parameters === session.dimension;
  const phase = (row) => row.phase + (isWhole && !row.versus && isStart(session, row.x, 0) ? ", at the start" : "");
  const some = (field) => rows.some((row) => row[field] !== null);
  const opener = ({ id }) =>
    h("button.link", { "aria-label": `Evaluation ${id}`, onclick: () => showEvaluation(live, id) }, String(id));
  return Object.fromEntries(
    [
      ["id", { ...numeric("Id", (row) => row.id), cell: opener }],
      [
        "status",
        {
          label: "Status",
          value: fateOf,
          cell: (row) => h("span.fate", { class: fateOf(row) }, sentence(fateOf(row))),
        },
      ],
      session.measures !== "gradient" && ["value", numeric(objectiveName(session), objectiveOf)],
      ...outputs,
      ...parameters,
      ["phase", text("Phase", phase)],
      [
        "seed",
        {
          ...numeric(
            "Seed",
            (row) => row.seed,
            (seed) => String(seed ?? "–"),
          ),
          hidden: parameters.length > 6,
        },
      ],
      some("seconds") && [
        "seconds",
        numeric(
          "Seconds",
          (row) => row.seconds,
          (time) => number(time, 3),
        ),
      ],
      ["worker", { ...text("Worker", (row) => row.worker), hidden: !some("worker") }],
      some("error") && ["error", text("Error", (row) => row.error)],
    ].filter(Boolean),
  );
}
