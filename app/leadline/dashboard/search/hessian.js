// The estimated Hessian as a heat map, and its spectrum.

import { chosen, chosenPosition, choosePosition } from "../address.js";
import { whenChanged } from "../server/polling.js";
import { chart, legend, plain, shorten } from "../ui/charts.js";
import { card, loading, pager, switcher } from "../ui/elements.js";
import { number } from "../ui/format.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";

const BLOCK = 60;
const UNITS = [
  ["own", "Your units"],
  ["scaled", "Unit diagonal"],
];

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

function heatMap({ matrix, diagonal, names }, scaled, sign) {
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
    reversescale: sign < 0,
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

/** Sizes on a logarithmic axis, since they span decades, coloured by whether they have the `sign` of an optimum. */
function spectrum(eigenvalues, sign) {
  const sorted = eigenvalues.filter(Boolean).sort((a, b) => Math.abs(b) - Math.abs(a));
  const trace = {
    x: sorted.map((_, i) => i + 1),
    y: sorted.map(Math.abs),
    text: sorted.map((value) => number(value)),
    mode: "markers",
    marker: {
      size: sorted.length > 24 ? 5 : 8,
      color: sorted.map((value) => colour(sign * value > 0 ? "series-0" : "series-1")),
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
  const first = () => (live.report ? 0 : chosenPosition("hessian", live.summary.dimension)); // a report holds one block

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
      !live.report && pager("block of the Hessian", { first: first(), size: BLOCK, total, go }),
      hessian.matrix && switcher("Units of the Hessian", UNITS, units, (picked) => live.choose({ units: picked })),
    ];
    const sign = live.summary.direction === "maximize" ? -1 : 1;
    const common = { inputs: [hessian], view: `${hessian.from} ${units}`, height: 280 };
    return card(
      { ...frame, hint: describe(hessian, total), tools },
      h(
        "div.hessian",
        {},
        chart("Heat map of the Hessian", {
          ...common,
          figure: () => heatMap(hessian, hessian.matrix && units === "scaled", sign),
        }),
        chart("Spectrum of the Hessian", { ...common, figure: () => spectrum(hessian.eigenvalues, sign) }),
      ),
      legend([
        [
          "dot",
          "series-0",
          sign > 0 ? "Positive, as the eigenvalues are at a minimum" : "Negative, as the eigenvalues are at a maximum",
        ],
        ["dot", "series-1", sign > 0 ? "Negative" : "Positive"],
      ]),
    );
  }

  return { view, tier: "costly", refresh: whenChanged(() => [live.session.iteration, first()], load) };
}
