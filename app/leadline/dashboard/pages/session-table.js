// The table of sessions, and its order.

import { chosenList, sessionLink } from "../address.js";
import { concerns, gainOf, pace, spent, titleOf, urgency } from "../session/summary.js";
import { meter, sparkline, statusBadge, table, timeAgo } from "../ui/elements.js";
import { count, counted, duration, number, percent, rate, share } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { ordering } from "../ui/sorting.js";

function nameCell(summary) {
  const [first, ...others] = concerns(summary);
  const more =
    others.length > 0 && h("span.more", { title: others.map(({ text }) => text).join("\n") }, `+${others.length}`);
  return [
    h("a", { href: sessionLink(summary.id) }, titleOf(summary)),
    h("span.hint", {}, `${summary.method} · ${summary.direction} · ${counted(summary.dimension, "parameter")}`),
    first && h("p.concern", { class: first.tone }, icon("warning"), h("span", { title: first.text }, first.text), more),
  ];
}

const budgetCell = (summary) => [
  h(
    "p",
    {},
    percent(spent(summary), summary.budget),
    h("span.hint", {}, `${count(spent(summary))} of ${count(summary.budget)}`),
  ),
  meter("Budget spent", spent(summary), summary.budget, summary.status),
];

function gainCell(summary) {
  const gain = gainOf(summary);
  if (!gain) return number(null);
  const title = gain.measured
    ? `Measured against ${number(gain.from)} at the start`
    : `Estimated against ${number(gain.from)} in the first loops`;
  return h(
    "span",
    { title, class: gain.measured && gain.amount > 0 && "good" },
    gain.measured ? "" : "≈ ",
    number(gain.amount, 3),
    gain.share !== null && h("span.hint", {}, ` · ${share(gain.share)}`),
  );
}

const numeric = (label, value, format) => ({ label, value, cell: (summary) => format(value(summary)), numeric: true });

// By the name that the address uses: what each column sorts by, and what it shows.
const COLUMNS = {
  name: { label: "Session", value: titleOf, cell: nameCell },
  status: { label: "Status", value: urgency, cell: (summary) => statusBadge(summary.status) },
  budget: { label: "Budget spent", value: (summary) => spent(summary) / summary.budget, cell: budgetCell },
  value: {
    label: "Value",
    value: (summary) => summary.value,
    cell: (summary) => h("div", {}, sparkline(summary.trend), number(summary.value)),
    numeric: true,
  },
  gain: { label: "Gain", value: (summary) => gainOf(summary)?.amount ?? null, cell: gainCell, numeric: true },
  rate: numeric("Rate", (summary) => pace(summary).rate, rate),
  left: numeric("Time left", (summary) => pace(summary).secondsLeft, duration),
  workers: numeric("Workers", (summary) => summary.workers, count),
  created: {
    ...numeric("Created", (summary) => -Date.parse(summary.created_at)),
    cell: (summary) => timeAgo(summary.created_at),
  },
};

const order = () => ordering("sort", COLUMNS, "status");

/** Ties keep the server's order, newest first. */
export const sorted = (sessions) => order().sorted(sessions);

function row(summary, pick) {
  const selected = chosenList("selected");
  const others = selected.filter((id) => id !== summary.id);
  const checkbox = h("input", {
    type: "checkbox",
    "aria-label": `Compare ${titleOf(summary)}`,
    ".checked": others.length < selected.length,
    onchange: (event) => pick({ selected: (event.target.checked ? [...others, summary.id] : others).join(",") }),
  });
  const cell = ([name, column]) =>
    h(`td.column-${name}`, { class: column.numeric && "number", "data-label": column.label }, column.cell(summary));
  return h("tr", { key: summary.id }, h("td.column-select", {}, checkbox), Object.entries(COLUMNS).map(cell));
}

export function sessionTable(sessions, pick) {
  const headings = Object.keys(COLUMNS).map((name) => order().heading(name, pick));
  return table(
    "Sessions",
    [h("th.column-select", { "aria-label": "Select to compare" }), ...headings],
    sessions.map((summary) => row(summary, pick)),
  );
}
