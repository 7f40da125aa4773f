// Evaluations as dots against their ids, marked by what became of them. The objective and each output are drawn so.

import { plain, shorten } from "../ui/charts.js";
import { number } from "../ui/format.js";
import { colour } from "../ui/theme.js";

const IMPORTED_SHARE = 0.16; // of the chart's width, however many they are
const LONGEST_ERROR = 60;
// A row is of the first kind that fits it.
const KINDS = [
  { name: "failed", label: "Failed", mark: "cross", colour: "bad", fits: (row) => row.status === "failed" },
  { name: "excluded", label: "Excluded", mark: "ring", colour: "warn", fits: (row) => row.excluded },
  { name: "imported", label: "Imported", mark: "square", colour: "series-3", fits: (row) => row.id < 0 },
  { name: "start", label: "The start, run again", mark: "diamond", colour: "start", fits: (row) => row.atStart },
  { name: "counted", label: "Evaluations", mark: "dot", colour: "dots", fits: () => true },
];
const SYMBOLS = { cross: "x-thin", ring: "circle-open", square: "square", diamond: "diamond", dot: "circle" };

const kindOf = (row) => KINDS.find(({ fits }) => fits(row));

/** The rows that the search learns from, as `{ value }`. */
export const counting = (rows, valueOf) =>
  rows.filter((row) => !row.excluded && valueOf(row) !== null).map((row) => ({ value: valueOf(row) }));

/** The entries for `legend`. */
export function dotsLegend({ rows, isThinned }) {
  const present = new Set(rows.map(kindOf));
  return KINDS.toReversed()
    .filter((kind) => present.has(kind))
    .map(({ name, mark, colour, label }) => [
      mark,
      colour,
      name === "counted" && isThinned ? `${label} (an even sample)` : label,
    ]);
}

function trace(kind, rows, y, text, size) {
  const emphasis = { failed: 8, excluded: 9, start: size + 2 }[kind.name];
  const outline = { color: colour(kind.colour), width: kind.name === "failed" || kind.name === "excluded" ? 1.6 : 0 };
  return {
    name: kind.name,
    x: rows.map((row) => Math.abs(row.id)),
    y,
    text,
    customdata: rows.map((row) => row.id),
    mode: "markers",
    marker: { symbol: SYMBOLS[kind.mark], color: colour(kind.colour), size: emphasis ?? size, line: outline },
    opacity: kind.name === "imported" ? 0.6 : 1,
    hovertemplate: "%{text}<br>evaluation %{customdata}<extra></extra>",
    ...(rows[0]?.id < 0 && { xaxis: "x2" }),
  };
}

/** An excluded value is often absurd. It stays at the edge of the others, so that it does not flatten them. */
function excludedTrace(kind, rows, valueOf, values) {
  const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [-Infinity, Infinity];
  const y = rows.map((row) => Math.max(low, Math.min(valueOf(row), high)));
  const text = rows.map((row) => `${number(valueOf(row), 6)}, excluded`);
  const found = trace(kind, rows, y, text);
  const beyond = (value) => (value > high ? "triangle-up-open" : value < low ? "triangle-down-open" : "circle-open");
  return { ...found, marker: { ...found.marker, symbol: rows.map(valueOf).map(beyond) } };
}

/** A failure has no value, so it stands on the lower edge. */
function failedTrace(kind, rows) {
  const text = rows.map(({ error }) => plain(`Failed: ${shorten(error?.split("\n")[0] ?? "", LONGEST_ERROR)}`));
  const y = rows.map(() => 0.025);
  return { ...trace(kind, rows, y, text), yaxis: "y2" };
}

/** The `traces` and the `layout` for the rows, with the ordinary evaluations first. */
export function dots(rows, valueOf) {
  const values = counting(rows, valueOf).map(({ value }) => value);
  const size = rows.length > 150 ? 4 : 6;
  const drawn = rows.filter((row) => row.status === "failed" || valueOf(row) !== null);
  const traceOf = (kind, among) => {
    if (kind.name === "failed") return failedTrace(kind, among);
    if (kind.name === "excluded") return excludedTrace(kind, among, valueOf, values);
    const text = among.map((row) => number(valueOf(row), 6) + (kind.name === "start" ? ", at the start" : ""));
    return trace(kind, among, among.map(valueOf), text, size);
  };
  const traces = KINDS.toReversed().flatMap((kind) => {
    const among = drawn.filter((row) => kindOf(row) === kind);
    const [own, imported] = [among.filter(({ id }) => id > 0), among.filter(({ id }) => id < 0)];
    return [
      (own.length > 0 || kind.name === "counted") && traceOf(kind, own),
      imported.length > 0 && traceOf(kind, imported),
    ].filter(Boolean);
  });
  const layout = { xaxis: { title: "Evaluations" } };
  if (drawn[0]?.id < 0) {
    layout.xaxis.domain = [IMPORTED_SHARE + 0.02, 1];
    layout.xaxis2 = { domain: [0, IMPORTED_SHARE], title: "Imported", showticklabels: false };
    layout.yaxis = { anchor: "x2" };
  }
  if (traces.some(({ yaxis }) => yaxis)) {
    layout.yaxis2 = { overlaying: "y", range: [0, 1], visible: false, fixedrange: true };
  }
  return { traces, layout };
}

/** A dashed line across a chart. */
export function level(y, name) {
  const line = { color: colour(name), width: 1.5, dash: "4px,4px" };
  return { type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line };
}
