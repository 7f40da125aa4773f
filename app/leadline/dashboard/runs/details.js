// All that is known of one evaluation.

import { workerName } from "../search/workers.js";
import { objectiveName, objectiveOf, outputItems, outputOf, paramsOf, settingOf } from "../session/question.js";
import { copy } from "../ui/clipboard.js";
import { closeDialogs, openDialog } from "../ui/dialogs.js";
import { nameCell, numberCell, numberHeading, table } from "../ui/elements.js";
import { count, duration, moment, sentence } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { complain } from "../ui/toast.js";
import { afterPlace, placeOf } from "./places.js";

const MOST_ROWS = 200;

export const hasEnded = (row) => row.status === "done" || row.status === "failed";

/** What became of an evaluation, in a word. */
export function fateOf(row) {
  if (row.excluded) return "excluded";
  return row.id < 0 ? "imported" : row.status;
}

async function readWhole({ get, summary }, id) {
  const { evaluations } = await get("/evaluations", { after: afterPlace(summary, placeOf(summary, id) - 1), limit: 1 });
  if (evaluations[0]?.id !== id) throw new Error(`The report does not hold evaluation ${id}.`);
  return evaluations[0];
}

/** `row` may hold only some of the parameters. */
export async function copyPoint(live, row) {
  const { parameters } = live.session.spec;
  const { x, versus } = row.x.length === parameters.length ? row : await readWhole(live, row.id);
  if (x.length < parameters.length) throw new Error("The report does not hold all the parameters of this point.");
  const point = { params: paramsOf(parameters, x), versus_params: versus && paramsOf(parameters, versus) };
  await copy(JSON.stringify({ ...point, seed: row.seed }, null, 2), "the point and its seed as JSON");
}

/** A row is a name and its values, which are shown with every digit. */
function values(label, headings, rows) {
  const line = ([name, ...cells]) =>
    h(
      "tr",
      {},
      nameCell(name),
      cells.map((cell) => numberCell(String(cell ?? "–"))),
    );
  return (
    rows.length > 0 && [
      h("div.capped", {}, table(label, [label, ...headings.map(numberHeading)], rows.slice(0, MOST_ROWS).map(line))),
      rows.length > MOST_ROWS && h("p.hint", {}, `and ${count(rows.length - MOST_ROWS)} more`),
    ]
  );
}

function content(live, row) {
  const { session } = live;
  const facts = [
    sentence(fateOf(row)),
    row.id > 0 && [row.phase, workerName(row.worker)],
    row.seed !== null && `seed ${row.seed}`,
    row.seconds !== null && duration(row.seconds),
    row.completed_at && moment(row.completed_at),
  ];
  const sides = [row.x, row.versus].filter(Boolean);
  const settings = session.spec.parameters
    .slice(0, row.x.length)
    .map((each, i) => [
      each.name,
      ...sides.map((x) => settingOf(each, x[i])),
      ...(row.gradient?.slice(i, i + 1) ?? []),
    ]);
  const results = [
    [objectiveName(session), objectiveOf(row)],
    ["value", row.value === objectiveOf(row) ? null : row.value],
    ...outputItems(session.spec).map((item) => [item.label, outputOf(row, item)]),
  ].filter(([, value]) => value !== null);
  const exclude = () => {
    closeDialogs();
    live.steering.exclude(live, [row.id]);
  };
  return [
    h("p.hint", {}, facts.flat().filter(Boolean).join(" · ")),
    row.error && h("pre.error", {}, row.error),
    values("Result", [""], results),
    values("Parameter", ["Setting", row.versus && "Opponent", row.gradient && "Gradient"].filter(Boolean), settings),
    h(
      "div.tools",
      {},
      h("button", { type: "button", onclick: () => copyPoint(live, row).catch(complain) }, icon("copy"), "Copy point"),
      live.steering &&
        hasEnded(row) &&
        !row.excluded &&
        h("button.wary", { type: "button", onclick: exclude }, "Exclude"),
    ),
  ];
}

export function showEvaluation(live, id) {
  const show = (row) => {
    closeDialogs(); // a double click asks twice
    openDialog({ title: `Evaluation ${id}`, content: content(live, row) });
  };
  readWhole(live, id).then(show).catch(complain);
}
