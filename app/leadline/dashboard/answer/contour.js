// The fitted objective over any two parameters, with the others at the recommendation.

import { choose, chosen } from "../address.js";
import { fittedAxisOf, objectiveName, shownSetting, startOf, unwrapped, wrapped } from "../session/question.js";
import { chart, legend, plain, shorten } from "../ui/charts.js";
import { card, empty, loading, select } from "../ui/elements.js";
import { number } from "../ui/format.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";
import { byGain } from "./gains.js";

const LONGEST_TITLE = 36;

/** A report holds the contours among only so many parameters. */
const candidates = ({ report }, { profiles }) =>
  report ? profiles.filter(({ name }) => report.contoured.includes(name)) : profiles;

/** The profiles of the two parameters: those chosen, or else those that brought the most. Null if there are not two. */
export function contourPair(live, model) {
  const ranked = byGain(candidates(live, model));
  if (ranked.length < 2) return null;
  const [x, y] = ["x", "y"].map((axis) => ranked.find(({ name }) => name === chosen(axis)));
  const across = x ?? ranked.find((each) => each !== y);
  return [across, y && y !== across ? y : ranked.find((each) => each !== across)];
}

function marker(name, [x, y], symbol) {
  const look = { color: colour(name), size: 11, symbol, line: { color: colour("surface"), width: 1.5 } };
  return { name, x: [x], y: [y], mode: "markers", marker: look, hoverinfo: "skip", cliponaxis: false };
}

function figure({ x, y, value, pair, session }) {
  const [across, up] = pair.map(({ parameter }) => parameter);
  const hasChoices = across.choices || up.choices;
  const shades = ["contour-best", "contour-good", "contour-worst"].map(colour);
  const surface = {
    // Choices have no order, so there is nothing between them to draw lines through.
    ...(hasChoices
      ? { type: "heatmap" }
      : { type: "contour", ncontours: 16, line: { color: colour("surface"), width: 0.6 } }),
    x,
    y,
    z: value,
    text: value.map((row, j) =>
      row.map((z, i) =>
        plain(`${number(z)} at ${shownSetting(across, wrapped(across, x[i]))}, ${shownSetting(up, wrapped(up, y[j]))}`),
      ),
    ),
    hovertemplate: "%{text}<extra></extra>",
    hoverongaps: false,
    colorscale: [0, 0.3, 1].map((at, i) => [at, shades[i]]),
    reversescale: session.direction === "maximize",
    colorbar: { thickness: 8, outlinewidth: 0, exponentformat: "e", ypad: 0, nticks: 6 },
  };
  const answer = pair.map(({ position }) => session.recommendation.x[position]);
  const start = pair.map(({ parameter }, i) => unwrapped(parameter, startOf(session, parameter), answer[i]));
  const inView = [x, y].every((axis, i) => start[i] >= axis[0] && start[i] <= axis.at(-1));
  const axis = (parameter, places) => ({
    ...fittedAxisOf(parameter, places),
    title: plain(shorten(parameter.name, LONGEST_TITLE)),
    showgrid: false,
    ticks: "",
    nticks: 6,
    // The markers would otherwise pad the range.
    ...(!hasChoices && { range: [places[0], places.at(-1)].map(parameter.scale === "log" ? Math.log10 : Number) }),
  });
  return {
    traces: [surface, ...(inView ? [marker("start", start, "diamond")] : []), marker("answer", answer, "circle")],
    layout: { xaxis: axis(across, x), yaxis: axis(up, y) },
  };
}

export function contourCard(live, model, contour) {
  const pair = contourPair(live, model);
  if (!pair) return null;
  const [x, y] = pair.map(({ name }) => name);

  /** To choose the other axis's parameter swaps the two. */
  function pick(axis, name) {
    choose(axis === "x" ? { x: name, y: name === y ? x : y } : { x: name === x ? y : x, y: name });
    live.refresh();
  }

  const options = candidates(live, model).map(({ name }) => [name, name]);
  const picker = (axis, label, current) =>
    select(options, { "aria-label": label, ".value": current, onchange: (event) => pick(axis, event.target.value) });
  const frame = {
    title: "Two parameters together",
    hint: `The fitted ${objectiveName(model.session).toLowerCase()}. A stronger colour is better`,
    tools: [
      picker("y", "Parameter up the contour", y),
      h("span.hint", {}, "against"),
      picker("x", "Parameter across the contour", x),
    ],
    width: 6,
  };
  if (!contour) return card(frame, loading());
  if (contour.reason) return card(frame, empty(contour.reason));
  return card(
    frame,
    chart("Contour of the fitted objective", {
      inputs: [contour],
      view: contour.pair.map(({ position }) => position).join(),
      height: 320,
      figure: () => figure(contour),
    }),
    legend([
      ["dot", "answer", "Recommendation"],
      ["diamond", "start", "Start"],
      contour.value.flat().includes(null) && ["blank", "edge", "Outside the constraints"],
    ]),
  );
}
