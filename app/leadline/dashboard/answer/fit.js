// For a calibration: simulated against observed, and what the data leave open.

import { chosen } from "../address.js";
import { whenChanged } from "../server/polling.js";
import { isCalibration } from "../session/question.js";
import { chart, legend, plain } from "../ui/charts.js";
import { card, empty, loading, nameCell, notice, numberCell, numberHeading, switcher, table } from "../ui/elements.js";
import { count, listed, number, signed } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";
import { modelStamp, readFitted } from "./fitted.js";

const MOST_DOTS = 1500; // of each series; more take seconds to draw
const NAMES_LISTED = 20;
const VIEWS = [
  ["", "Values"],
  ["residuals", "Residuals"],
];
const SERIES = [
  { field: "start", label: "At the start", mark: "diamond", colour: "start", symbol: "diamond", opacity: 0.55 },
  { field: "answer", label: "At the recommendation", mark: "dot", colour: "answer", symbol: "circle", opacity: 0.9 },
];

const residual = (fit, field, i) => (fit[field][i] === null ? null : (fit[field][i] - fit.target[i]) / fit.sd[i]);

/** The positions to draw. Of too many, those that fit worst and an even sample of the others. */
function positions(fit) {
  const all = [...fit.names.keys()];
  if (all.length <= MOST_DOTS) return all;
  const size = (i) => Math.abs(residual(fit, fit.answer ? "answer" : "start", i));
  const worst = new Set(all.toSorted((a, b) => size(b) - size(a)).slice(0, MOST_DOTS / 5));
  const stride = Math.ceil(all.length / (MOST_DOTS - worst.size));
  return all.filter((i) => worst.has(i) || i % stride === 0);
}

function figure(fit, asResiduals) {
  const drawn = positions(fit);
  const x = drawn.map((i) => (asResiduals ? i + 1 : fit.target[i]));
  const series = SERIES.filter(({ field }) => fit[field]).map(({ field, symbol, opacity, ...look }) => ({
    name: field,
    x,
    y: drawn.map((i) => (asResiduals ? residual(fit, field, i) : fit[field][i])),
    text: drawn.map(
      (i) => `${plain(fit.names[i])}<br>simulated ${number(fit[field][i])}, observed ${number(fit.target[i])}`,
    ),
    mode: "markers",
    marker: { color: colour(look.colour), symbol, opacity, size: drawn.length > 150 ? 4 : 8 },
    hovertemplate: "%{text}<extra></extra>",
  }));
  const ends = [Math.min(...x), Math.max(...x)];
  const line = { color: colour("muted"), width: 1, dash: "4px,4px" };
  const match = { x: ends, y: asResiduals ? [0, 0] : ends, mode: "lines", line, hoverinfo: "skip" };
  const layout = asResiduals
    ? { xaxis: { title: "Targets, in their order" }, yaxis: { title: "(simulated − observed) / sd" } }
    : { xaxis: { title: "Observed", showgrid: true }, yaxis: { title: "Simulated" } };
  return { traces: [match, ...series], layout };
}

function verdict({ misfit, noise, beyond_noise: beyond }) {
  if (beyond === null)
    return h("p.hint", {}, "It is not known yet whether the misfit that remains is more than noise.");
  const figures = `The misfit is ${number(misfit, 3)}, and the noise of one run adds ${number(noise, 3)}. Where an sd is given, it counts as noise too.`;
  return h(
    "div",
    {},
    beyond
      ? h("p.verdict.warn", {}, icon("warning"), "The misfit that remains is more than noise")
      : h("p.verdict.good", {}, icon("check"), "The misfit that remains is no more than noise"),
    h("p.hint", {}, figures),
  );
}

function misfitCard({ fit }) {
  const line = ({ output, target, value, residual }) =>
    h(
      "tr",
      { key: output },
      nameCell(output),
      [number(target), number(value), signed(residual, 2)].map((text) => numberCell(text)),
    );
  const headings = ["Worst fit", ...["Observed", "Simulated", "Off, in sd"].map(numberHeading)];
  return card(
    { title: "Misfit", hint: "The sum of ((simulated − observed) / sd)² at the recommendation", width: 5 },
    verdict(fit),
    fit.undetermined.length > 0 &&
      notice("info", `The data do not determine ${listed(fit.undetermined, NAMES_LISTED)}.`),
    fit.worst.length > 0 && table("Outputs that fit worst", headings, fit.worst.map(line)),
  );
}

export function fitPanel(live) {
  let fit = null;

  async function load() {
    if (isCalibration(live.session.spec)) fit = await readFitted(live, "/fit");
  }

  function plot() {
    const frame = { title: "Simulated against observed", hint: "On the dashed line, the two agree", width: 7 };
    if (!fit) return card(frame, loading());
    if (!fit.start && !fit.answer) return card(frame, empty(fit.reason ?? "Nothing has been simulated yet."));
    const view = chosen("fit") === "residuals" ? "residuals" : "";
    const many = fit.names.length > MOST_DOTS && `. Of ${count(fit.names.length)}, the worst and a sample are drawn`;
    return card(
      {
        ...frame,
        hint: frame.hint + (many || ""),
        tools: switcher("View of the fit", VIEWS, view, (picked) => live.choose({ fit: picked })),
      },
      chart("Simulated and observed outputs", {
        inputs: [fit],
        view,
        height: 300,
        figure: () => figure(fit, view !== ""),
      }),
      legend(SERIES.map((each) => fit[each.field] && [each.mark, each.colour, each.label])),
    );
  }

  function view() {
    if (!live.session || !isCalibration(live.session.spec)) return null;
    return [plot(), live.session.recommendation.fit && misfitCard(live.session.recommendation)];
  }

  return { view, tier: "model", refresh: whenChanged(() => modelStamp(live.session), load) };
}
