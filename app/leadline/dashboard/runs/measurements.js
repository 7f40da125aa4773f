// Measured values and their trend.

import { isDuel, objectiveName, objectiveOf } from "../session/question.js";
import { spent } from "../session/summary.js";
import { chart, legend } from "../ui/charts.js";
import { card, empty, loading } from "../ui/elements.js";
import { count } from "../ui/format.js";
import { colour } from "../ui/theme.js";
import { showEvaluation } from "./details.js";
import { counting, dots, dotsLegend, level } from "./dots.js";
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

function figure(rows, iterations, recommended, yaxis) {
  const trend = trendOf(iterations);
  const { traces, layout } = dots(rows, objectiveOf);
  const line = {
    name: "trend",
    x: trend.map((row) => row.evaluations),
    y: trend.map((row) => row.value),
    text: trend.map((row) => `iteration ${count(row.iteration)}, ${row.phase}`),
    mode: "lines",
    line: { color: colour("series-0"), width: 2.25 },
    hovertemplate: "%{y:.6~g}<br>%{text}<extra></extra>",
  };
  const shapes = phaseBands(iterations);
  if (recommended !== null) shapes.push(level(recommended, "answer"));
  const margin = { l: 8, r: 8, t: 20, b: 8 };
  return { traces: [...traces, line], layout: { ...layout, shapes, margin, yaxis: { ...layout.yaxis, ...yaxis } } };
}

function hint({ summary, session }) {
  const better = `${summary.direction === "minimize" ? "Lower" : "Higher"} is better`;
  if (isDuel(summary)) return "Each dot is a duel: the objective at one setting less that at its opponent";
  if (!session || objectiveName(session) === "Value") return better;
  return `${session.spec.objective ?? "The misfit of each run"} · ${better.toLowerCase()}`;
}

export function measurementsPanel(live) {
  function view() {
    const { summary, sample } = live;
    const iterations = live.iterations?.rows ?? [];
    const evaluations = counting(sample?.rows ?? [], objectiveOf);
    const hasValues = measured([...evaluations, ...iterations]).length > 0;
    const recommended = live.session?.recommendation.value ?? null;
    const scale = valueScale(iterations, evaluations, live.choose);
    const frame = { title: "Measurements", hint: hint(live), tools: scale.control, width: 7 };
    if (summary.measures === "gradient" && !hasValues) {
      return card(frame, empty("This session measures gradients, so it has no values to plot."));
    }
    if (!sample) return card(frame, spent(summary) || summary.imported ? loading() : empty("No results yet."));
    if (!hasValues) return card(frame, empty(summary.excluded ? "No result counts yet." : "No results yet."));
    return card(
      frame,
      chart("Measured values and their trend", {
        inputs: [sample.rows, iterations, recommended],
        view: scale.name,
        height: 320,
        figure: () => figure(sample.rows, iterations, recommended, scale.yaxis),
        pick: (id) => showEvaluation(live, id),
      }),
      legend([
        ...dotsLegend(sample),
        measured(iterations).length > 0 && ["line", "series-0", "Trend"],
        recommended !== null && ["dash", "answer", "Recommendation"],
      ]),
    );
  }

  return { view };
}
