// Measured values and their trend.

import { Evaluations } from "../server/history.js";
import { chart, legend } from "../ui/charts.js";
import { card, empty, loading } from "../ui/elements.js";
import { count } from "../ui/format.js";
import { colour } from "../ui/theme.js";
import { measured, trendOf, valueScale } from "./trend.js";

/** A labelled band behind each stretch that is not the search itself. */
function phaseBands(iterations) {
  const stretches = [];
  for (const { phase, evaluations } of iterations) {
    const last = stretches.at(-1);
    if (last?.phase === phase) last.to = evaluations;
    else stretches.push({ phase, from: last?.to ?? 0, to: evaluations });
  }
  return stretches
    .filter(({ phase }) => phase !== "search")
    .map(({ phase, from, to }) => ({
      type: "rect",
      layer: "below",
      x0: from,
      x1: to,
      yref: "paper",
      y0: 0,
      y1: 1,
      fillcolor: colour("band"),
      line: { width: 0 },
      label: { text: phase, textposition: phase === "validation" ? "top right" : "top left", yanchor: "bottom" },
    }));
}

function figure(evaluations, iterations, recommended, yaxis) {
  const trend = trendOf(iterations);
  const dots = {
    x: evaluations.map((row) => row.id),
    y: evaluations.map((row) => row.value),
    mode: "markers",
    marker: { color: colour("dots"), size: evaluations.length > 150 ? 4 : 6 },
    hovertemplate: "%{y:.6~g}<br>evaluation %{x:,}<extra></extra>",
  };
  const line = {
    x: trend.map((row) => row.evaluations),
    y: trend.map((row) => row.value),
    text: trend.map((row) => `iteration ${count(row.iteration)}, ${row.phase}`),
    mode: "lines",
    line: { color: colour("series-0"), width: 2.25 },
    hovertemplate: "%{y:.6~g}<br>%{text}<extra></extra>",
  };
  const shapes = phaseBands(iterations);
  if (recommended !== null) {
    const dashes = { color: colour("series-1"), width: 1.5, dash: "4px,4px" };
    shapes.push({ type: "line", xref: "paper", x0: 0, x1: 1, y0: recommended, y1: recommended, line: dashes });
  }
  const margin = { l: 8, r: 8, t: 20, b: 8 };
  return { traces: [dots, line], layout: { shapes, margin, xaxis: { title: "Evaluations" }, yaxis } };
}

export function measurementsPanel(live) {
  const evaluations = new Evaluations();

  function view() {
    const { summary } = live;
    const iterations = live.iterations?.rows ?? [];
    const values = measured([...evaluations.rows, ...iterations]);
    const recommended = live.session?.recommendation.value ?? null;
    const scale = valueScale(iterations, evaluations.rows, live.choose);
    const sampled = evaluations.rows.length < summary.evaluations.done * 0.9;
    const hint = `${summary.direction === "minimize" ? "Lower" : "Higher"} is better`;
    const frame = { title: "Measurements", hint, tools: scale.control, width: 7 };
    if (summary.measures === "gradient" && !values.length) {
      return card(frame, empty("This session measures gradients, so it has no values to plot."));
    }
    if (!values.length) return card(frame, summary.evaluations.done ? loading() : empty("No results yet."));
    return card(
      frame,
      chart("Measured values and their trend", {
        inputs: [evaluations.rows, iterations, recommended],
        view: scale.name,
        height: 320,
        figure: () => figure(evaluations.rows, iterations, recommended, scale.yaxis),
      }),
      legend([
        ["dot", "dots", sampled ? "Evaluations (an even sample)" : "Evaluations"],
        ["line", "series-0", "Trend"],
        recommended !== null && ["dash", "series-1", "Recommendation"],
      ]),
    );
  }

  return { view, refresh: () => evaluations.catchUp(live.summary, live.signal) };
}
