// The evaluations as a table to sort and filter, from which results can be excluded.

import { choose, chosen } from "../address.js";
import { shownOutputs } from "../answer/outputs.js";
import { whenChanged } from "../server/polling.js";
import { excludedIds } from "../session/question.js";
import { activity, mayChange } from "../session/summary.js";
import { card, empty, loading, pager, switcher, table } from "../ui/elements.js";
import { count } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { ordering } from "../ui/sorting.js";
import { columnsOf } from "./columns.js";
import { hasEnded } from "./details.js";
import { readFilter } from "./filter.js";
import { Newest } from "./newest.js";
import { historySize } from "./places.js";
import { hasFewOutputs, MOST_PARAMETERS } from "./sample.js";

const ROWS = 12;
// A glance needs only the newest rows. Sorting, filtering or leafing back reads many, and more on request.
const AT_FIRST = 60;
const AT_ONCE = 10_000;
const VALUES_AT_ONCE = 20_000_000; // the server reads each point whole
// Each kind's name in the address, its label, its test, and whether the session has any.
const KINDS = [
  ["", "All", () => true, () => true],
  [
    "counted",
    "Counted",
    (row) => row.status === "done" && !row.excluded,
    (all) => all.excluded || all.evaluations.failed,
  ],
  ["failed", "Failed", (row) => row.status === "failed", (all) => all.evaluations.failed],
  ["excluded", "Excluded", (row) => row.excluded, (all) => all.excluded],
  ["imported", "Imported", (row) => row.id < 0, (all) => all.imported],
];

export function tablePanel(live) {
  const selected = new Set();
  let newest = null;
  let batches = 1;
  let cache = {};

  const batch = () => Math.min(AT_ONCE, Math.ceil(VALUES_AT_ONCE / live.summary.dimension));
  const isStudied = () => ["order", "filter", "runs", "run"].some(chosen);
  const wanted = () => (live.report ? Infinity : isStudied() ? batches * batch() : AT_FIRST);

  function query() {
    const { first, size, total } = live.shown();
    const slice = total <= MOST_PARAMETERS ? [0, total] : [first, size];
    return { first_parameter: slice[0], parameters: slice[1], outputs: hasFewOutputs(live.session.spec) };
  }

  async function load() {
    const { imported } = live.summary;
    const current = newest?.imported === imported && JSON.stringify(newest.query) === JSON.stringify(query());
    const stretch = current ? newest : new Newest(query(), imported);
    await stretch.catchUp(live, wanted());
    newest = stretch;
  }

  function pick(choices) {
    const before = wanted();
    choose({ ...choices, run: "" });
    if (wanted() > before) live.refresh();
    else live.draw();
  }

  /** The page is drawn far more often than the rows or their order change. */
  function listing(columns, order) {
    const inputs = [newest.rows, live.session.excluded, ...["order", "filter", "runs"].map(chosen)];
    if (!cache.inputs?.every((input, i) => input === inputs[i])) {
      const excluded = new Set(excludedIds(live.session));
      const [kind, , isOfKind] = KINDS.find(([name]) => name === chosen("runs")) ?? KINDS[0];
      const { test, fault } = readFilter(chosen("filter"), Object.values(columns));
      const rows = newest.rows.map((row) => (excluded.has(row.id) ? { ...row, excluded: true } : row));
      cache = { inputs, kind, fault, rows: order.sorted(rows.filter(isOfKind).filter(test)) };
    }
    return cache;
  }

  function checkbox(label, rows) {
    const open = rows.filter((row) => hasEnded(row) && !row.excluded);
    function onchange(event) {
      for (const { id } of open) selected[event.target.checked ? "add" : "delete"](id);
      live.draw();
    }
    const checked = open.every(({ id }) => selected.has(id));
    return open.length > 0 && h("input", { type: "checkbox", "aria-label": label, ".checked": checked, onchange });
  }

  function grid(columns, order, rows, matching) {
    const shown = Object.entries(columns).filter(([, { hidden }]) => !hidden);
    const line = (row) =>
      h(
        "tr",
        { key: row.id, class: row.excluded && "excluded" },
        live.steering && h("td.select", {}, checkbox(`Select evaluation ${row.id}`, [row])),
        shown.map(([key, column]) => h("td", { key, class: column.numeric && "number" }, column.cell(row))),
      );
    const all = live.steering && h("th.select", {}, checkbox("Select all that match", matching));
    return h(
      "div.runs",
      {},
      table("Evaluations", [all, ...shown.map(([key]) => order.heading(key, pick))], rows.map(line)),
    );
  }

  function toolbar(kind) {
    const kinds = KINDS.filter(([name, , , occurs]) => name === kind || occurs(live.summary));
    const example = live.session.spec.parameters.find(({ choices }) => !choices)?.name ?? "id";
    return h(
      "div.toolbar",
      {},
      h("input", {
        type: "search",
        placeholder: `Filter, as in: ${example} > 2, validation`,
        "aria-label": "Filter evaluations",
        ".value": chosen("filter"),
        oninput: (event) => pick({ filter: event.target.value }),
      }),
      kinds.length > 1 && switcher("Kind of evaluation", kinds, kind, (runs) => pick({ runs })),
    );
  }

  function tools() {
    const exclude = () => live.steering.exclude(live, [...selected], () => selected.clear());
    return [
      selected.size > 0 && h("button.wary", { onclick: exclude }, `Exclude ${count(selected.size)}`),
      mayChange(live) &&
        h("button", { onclick: () => live.steering.addRuns(live) }, icon("upload"), "Add earlier runs"),
      live.shown().total > live.shown().size && h("span.hint", {}, "Parameters"),
      pager("parameters of the table", live.shown()),
    ];
  }

  /** What the table leaves out, if that could mislead. */
  function coverage() {
    const [held, total] = [newest.rows.length, historySize(live.summary)];
    if (live.report) return held < total && h("p.hint", {}, `The report holds ${count(held)} of the ${count(total)}.`);
    if (!newest.skipped || !isStudied()) return null;
    if (held < Math.min(wanted(), total) / 2) return h("p.hint", { role: "status" }, "Reading earlier evaluations…");
    function more() {
      batches += 1;
      live.refresh();
    }
    return h(
      "p.hint",
      {},
      `Among the newest ${count(held)} of ${count(held + newest.skipped)}. `,
      h("button.link", { onclick: more }, `Read ${count(Math.min(batch(), newest.skipped))} more`),
    );
  }

  function view() {
    const frame = { title: "Evaluations", hint: "Click a heading to sort, or an id for all that is known of a run" };
    if (!live.session) return card(frame, loading());
    if (!historySize(live.summary))
      return card({ ...frame, tools: tools() }, empty("Nothing has been handed out yet."));
    if (!newest) return card(frame, loading());
    const columns = columnsOf(live, newest, shownOutputs(live));
    const order = ordering("order", columns, "-id");
    const { rows, kind, fault } = listing(columns, order);
    const page = live.paged("run", ROWS, rows.length + (isStudied() ? 0 : newest.skipped));
    const onPage = rows.slice(page.first, page.first + ROWS);
    return card(
      { ...frame, tools: tools() },
      toolbar(kind),
      fault && h("p.hint.warn", { role: "status" }, fault),
      rows.length
        ? grid(columns, order, onPage, isStudied() || !newest.skipped ? rows : [])
        : empty("No evaluation matches."),
      h("footer", {}, h("div", {}, coverage()), pager("evaluations", page)),
    );
  }

  const stamp = () => [activity(live.summary), live.summary.imported, query(), String(wanted())];
  return { view, tier: "table", refresh: whenChanged(stamp, load) };
}
