// The estimated Hessian as a heat map, and its spectrum.

import { chosen, chosenPosition, choosePosition } from "../address.js";
import { whenChanged } from "../server/polling.js";
import { chart, legend, plain } from "../ui/charts.js";
import { card, loading, pager, switcher } from "../ui/elements.js";
import { number } from "../ui/format.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";

const BLOCK = 60;
const LONGEST_LABEL = 14;
const UNITS = [
  ["own", "Your units"],
  ["scaled", "Unit diagonal"],
];

function shorten(name) {
  const letters = [...name];
  return letters.length > LONGEST_LABEL ? `${letters.slice(0, LONGEST_LABEL - 1).join("")}…` : name;
}

/** Positions stand on the axis and names only label them, because Plotly takes a name like "1" for a number. */
function nameAxis(names) {
  const stride = Math.ceil(names.length / 15);
  const tickvals = [...names.keys()].filter((i) => i % stride === 0);
  const ticktext = tickvals.map((i) => plain(shorten(names[i])));
  return { tickvals, ticktext, ticks: "", showgrid: false, showline: false };
}

function withUnitDiagonal(matrix) {
  const sizes = matrix.map((row, i) => Math.sqrt(Math.abs(row[i])));
  return matrix.map((row, i) =>
    row.map((entry, j) => (entry !== null && sizes[i] && sizes[j] ? entry / sizes[i] / sizes[j] : null)),
  );
}

/** In the user's units, a parameter with a small unit can leave every other cell blank. */
function fittingUnits(matrix) {
  const sizes = matrix.map((row, i) => Math.abs(row[i])).filter(Boolean);
  return Math.max(...sizes) > 100 * Math.min(...sizes) ? "scaled" : "own";
}

function heatMap({ matrix, diagonal, names }, scaled) {
  const entries = matrix ?? diagonal.map((entry, i) => diagonal.map((_, j) => (i === j ? entry : null)));
  const labels = names.map(plain);
  const gap = names.length > 24 ? 0 : 2;
  const trace = {
    type: "heatmap",
    z: scaled ? withUnitDiagonal(entries) : entries,
    text: labels.map((row) => labels.map((column) => `${row} × ${column}`)),
    hovertemplate: "%{z:.4~g}<br>%{text}<extra></extra>",
    hoverongaps: false,
    ...(scaled ? { zmin: -1, zmax: 1 } : { zmid: 0 }),
    colorscale: ["series-1", "grid", "series-0"].map((name, i) => [i / 2, colour(name)]),
    colorbar: { thickness: 8, outlinewidth: 0, exponentformat: "e", ypad: 0 },
    xgap: gap,
    ygap: gap,
  };
  return {
    traces: [trace],
    layout: {
      xaxis: { ...nameAxis(names), autotickangles: [0, -45, -90] },
      yaxis: { ...nameAxis(names), autorange: "reversed" },
    },
  };
}

/** Sizes on a logarithmic axis, since they span decades, with the sign as colour. */
function spectrum(eigenvalues) {
  const sorted = eigenvalues.filter(Boolean).sort((a, b) => Math.abs(b) - Math.abs(a));
  const trace = {
    x: sorted.map((_, i) => i + 1),
    y: sorted.map(Math.abs),
    text: sorted.map((value) => number(value)),
    mode: "markers",
    marker: {
      size: sorted.length > 24 ? 5 : 8,
      color: sorted.map((value) => colour(value > 0 ? "series-0" : "series-1")),
    },
    hovertemplate: "%{text}<extra></extra>",
  };
  const xaxis = { title: "Eigenvalues by size, in your units", dtick: Math.ceil(sorted.length / 6) || 1 };
  return { traces: [trace], layout: { xaxis, yaxis: { type: "log", nticks: 4 } } };
}

function describe({ matrix, eigenvalues, names }, dimension) {
  const sizes = eigenvalues.filter(Boolean).map(Math.abs);
  const what = matrix ? "Smoothed estimate" : "Smoothed estimate of the diagonal";
  const ratio = Math.max(...sizes) / Math.min(...sizes);
  const condition = sizes.length > 1 ? ` · condition number ${number(ratio, 3)} in your units` : "";
  return `${what}${names.length < dimension ? ", for this block" : ""}${condition}`;
}

export function hessianPanel(live) {
  let hessian = null;
  let defaultUnits = null;
  const first = () => chosenPosition("hessian", live.summary.dimension);

  async function load() {
    if (!live.session.has_hessian) return;
    const from = first();
    const reply = await live.get("/hessian", { first_parameter: from, parameters: BLOCK, spectrum: true });
    const names = live.session.spec.parameters.slice(from, from + BLOCK).map(({ name }) => name);
    hessian = { ...reply, eigenvalues: reply.eigenvalues ?? [], names, from };
    defaultUnits ??= reply.matrix && fittingUnits(reply.matrix);
  }

  function go(position) {
    choosePosition("hessian", position);
    live.refresh();
  }

  function view() {
    if (!live.session?.has_hessian) return null;
    const frame = { title: "Hessian", width: 8 };
    if (!hessian) return card(frame, loading());
    const total = live.summary.dimension;
    const units = UNITS.some(([name]) => name === chosen("units")) ? chosen("units") : defaultUnits;
    const tools = [
      pager("block of the Hessian", { first: first(), size: BLOCK, total, go }),
      hessian.matrix && switcher("Units of the Hessian", UNITS, units, (picked) => live.choose({ units: picked })),
    ];
    const common = { inputs: [hessian], view: `${hessian.from} ${units}`, height: 280 };
    return card(
      { ...frame, hint: describe(hessian, total), tools },
      h(
        "div.hessian",
        {},
        chart("Heat map of the Hessian", {
          ...common,
          figure: () => heatMap(hessian, hessian.matrix && units === "scaled"),
        }),
        chart("Spectrum of the Hessian", { ...common, figure: () => spectrum(hessian.eigenvalues) }),
      ),
      legend([
        ["dot", "series-0", "Positive"],
        ["dot", "series-1", "Negative"],
      ]),
    );
  }

  return { view, costly: true, refresh: whenChanged(() => [live.session.iteration, first()], load) };
}
