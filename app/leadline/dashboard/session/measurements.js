// Measured values and their trend.

import { Evaluations } from "../server/history.js";
import { chart, legend } from "../ui/charts.js";
import { card, empty, loading } from "../ui/elements.js";
import { count } from "../ui/format.js";
import { colour } from "../ui/theme.js";
import { trendOf, valueScale } from "./trend.js";

function figure(evaluations, iterations, recommended, type) {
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
  const level = { type: "line", xref: "paper", x0: 0, x1: 1, y0: recommended, y1: recommended };
  const shapes =
    recommended === null ? [] : [{ ...level, line: { color: colour("series-1"), width: 1.5, dash: "4px,4px" } }];
  return { traces: [dots, line], layout: { shapes, xaxis: { title: "Evaluations" }, yaxis: { type } } };
}

export function measurementsPanel(live) {
  const evaluations = new Evaluations();

  function view() {
    const { summary } = live;
    const iterations = live.iterations?.rows ?? [];
    const values = [...evaluations.rows, ...iterations].map((row) => row.value).filter((value) => value !== null);
    const recommended = live.session?.recommendation.value ?? null;
    const scale = valueScale(values, live.choose);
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
        view: scale.type,
        height: 320,
        figure: () => figure(evaluations.rows, iterations, recommended, scale.type),
      }),
      legend([
        ["dot", "dots", sampled ? "Evaluations (an even sample)" : "Evaluations"],
        ["line", "series-0", "Trend near the iterate"],
        recommended !== null && ["dash", "series-1", "Recommendation"],
      ]),
    );
  }

  return { view, refresh: () => evaluations.catchUp(live.summary, live.signal) };
}
