// How far the method steps and probes.

import { chart, legend } from "../ui/charts.js";
import { card, empty, loading } from "../ui/elements.js";
import { colour } from "../ui/theme.js";

const SERIES = [
  ["step", "series-0", "Step"],
  ["perturbation", "series-1", "Perturbation"],
];

function figure(rows) {
  const traces = SERIES.map(([field, name, label]) => {
    const positive = rows.filter((row) => row[field] > 0);
    return {
      x: positive.map((row) => row.evaluations),
      y: positive.map((row) => row[field]),
      mode: positive.length > 1 ? "lines" : "markers",
      line: { color: colour(name), width: 1.5 },
      hovertemplate: `${label} %{y:.3~p}<br>after %{x:,} evaluations<extra></extra>`,
    };
  });
  return {
    traces,
    layout: { xaxis: { title: "Evaluations" }, yaxis: { type: "log", tickformat: "~p", nticks: 4 } },
  };
}

export function stepsPanel(live) {
  function view() {
    const frame = { title: "Step and perturbation", hint: "As shares of the parameters' ranges", width: 4 };
    if (!live.summary.iteration) return card(frame, empty("Sizes appear when the first inner loop is complete."));
    if (!live.iterations) return card(frame, loading());
    const { rows } = live.iterations;
    return card(
      frame,
      chart("Step and perturbation sizes", {
        inputs: [rows],
        height: 200,
        figure: () => figure(rows),
      }),
      legend(SERIES.map(([, name, label]) => ["line", name, label])),
    );
  }

  return { view };
}
