// The fitted objective against each parameter, with the others at the recommendation.

import { chosen } from "../address.js";
import { finder } from "../session/finder.js";
import { fittedAxisOf, objectiveName, shownSetting, startOf, unwrapped, wrapped } from "../session/question.js";
import { chart, legend, multiples, plain, swatch } from "../ui/charts.js";
import { card, pager, switcher } from "../ui/elements.js";
import { digitsFor, number } from "../ui/format.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";

export const PROFILES_TITLE = "Effect of each parameter";
const WHOLE_PERIOD = 0.999;
const SCALES = [
  ["", "Own scales"],
  ["shared", "Same scale"],
];

/** The range within which little is lost, in words. */
export function rangeText({ parameter, range }) {
  if (!range) return number(null);
  if (parameter.periodic && range[1] - range[0] >= (parameter.max - parameter.min) * WHOLE_PERIOD)
    return "all the way round";
  const ends = range.map((end) => wrapped(parameter, end));
  const [low, high] = ends.map((end) => number(end, digitsFor(range) - 1));
  return low === high ? low : `${low} ${ends[0] > ends[1] ? "round to" : "to"} ${high}`;
}

/** The places where the model has a value. It has none where a constraint is broken. */
const pointsOf = ({ x, value, low, high }) =>
  x.map((at, i) => ({ x: at, value: value[i], low: low[i], high: high[i] })).filter(({ value }) => value !== null);

function curve(parameter, points) {
  const x = points.map((point) => point.x);
  const text = points.map(({ x, value, low, high }) =>
    plain(`${number(value)} (${number(low)} to ${number(high)}) at ${shownSetting(parameter, wrapped(parameter, x))}`),
  );
  const common = {
    name: "fitted",
    x,
    y: points.map(({ value }) => value),
    text,
    hovertemplate: "%{text}<extra></extra>",
  };
  if (parameter.choices) {
    const error = { array: points.map(({ value, high }) => (high === null ? 0 : high - value)) };
    const bars = { ...error, color: colour("doubt"), thickness: 10, width: 0 };
    return [{ ...common, mode: "markers", marker: { color: colour("series-0"), size: 7 }, error_y: bars }];
  }
  const known = points.filter(({ low, high }) => low !== null && high !== null);
  const band = {
    name: "uncertainty",
    x: [...known, ...known.toReversed()].map((point) => point.x),
    y: [...known.map(({ high }) => high), ...known.toReversed().map(({ low }) => low)],
    mode: "none",
    fill: "toself",
    fillcolor: colour("doubt"),
    hoverinfo: "skip",
  };
  const isDiscrete = (parameter.type === "int" || parameter.step || parameter.values) && points.length <= 20;
  const look = { line: { color: colour("series-0"), width: 2 }, marker: { size: 4 } };
  return [band, { ...common, ...look, mode: isDiscrete ? "lines+markers" : "lines" }];
}

const upright = (x0, x1, look) => ({
  type: x0 === x1 ? "line" : "rect",
  layer: "below",
  yref: "paper",
  x0,
  x1,
  y0: 0,
  y1: 1,
  ...look,
});

function figure(session, profile, yRange) {
  const { parameter, position, range } = profile;
  const points = pointsOf(profile);
  const recommended = session.recommendation.x[position];
  const distance = ({ x }) => Math.abs(x - recommended);
  const nearest = points.toSorted((a, b) => distance(a) - distance(b)).slice(0, 1);
  const answer = {
    name: "recommendation",
    x: nearest.map(({ x }) => x),
    y: nearest.map(({ value }) => value),
    mode: "markers",
    marker: { color: colour("answer"), size: 9, line: { color: colour("surface"), width: 1.5 } },
    hoverinfo: "skip",
    cliponaxis: false,
  };
  const start = unwrapped(parameter, startOf(session, parameter), recommended);
  const shapes = [
    range && range[0] < range[1] && upright(...range, { fillcolor: colour("tolerance"), line: { width: 0 } }),
    start >= profile.x[0] &&
      start <= profile.x.at(-1) &&
      upright(start, start, { line: { color: colour("start"), width: 1.5, dash: "4px,4px" } }),
  ];
  const layout = {
    margin: { l: 44, r: 8, t: 6, b: 22 },
    hovermode: "x",
    shapes: shapes.filter(Boolean),
    xaxis: {
      ...fittedAxisOf(parameter, profile.x),
      nticks: 5,
      ...(parameter.choices && { range: [-0.5, parameter.choices.length - 0.5] }),
    },
    yaxis: { nticks: 4, ...(yRange && { range: yRange }) },
  };
  return { traces: [...curve(parameter, points), answer], layout };
}

function sharedRange(profiles) {
  const values = profiles.flatMap(({ value }) => value).filter((value) => value !== null);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return high > low ? [low - (high - low) / 10, high + (high - low) / 10] : null;
}

/** What a reader must know so as not to misread the curves. */
function remarksOn({ session, reason, from, to }, { first, size }, profiles) {
  const { parameters, constraints = [], outputs = [] } = session.spec;
  const measured = ["value", ...outputs.map(({ name }) => name)];
  const without = parameters
    .slice(Math.max(first, from), Math.min(first + size, to))
    .map(({ name }) => name)
    .filter((name) => !profiles.some((profile) => profile.name === name));
  return [
    reason,
    (first < from || Math.min(first + size, parameters.length) > to) &&
      "The curves of some of these have not been read.",
    without.length > 0 && `There is no curve for what is fixed or follows from an equality: ${without.join(", ")}.`,
    constraints.some((text) => measured.some((name) => text.includes(name))) &&
      "The curves show the objective alone. Outside a shaded range, a setting may break a limit on an output.",
  ].filter(Boolean);
}

export function profilesCard(live, model) {
  const shown = live.shown();
  const profiles = model.profiles.filter(
    ({ position }) => position >= shown.first && position < shown.first + shown.size,
  );
  const scale = chosen("effects") === "shared" ? "shared" : "";
  const plot = (profile) =>
    h(
      "div",
      {},
      h(
        "h3",
        {},
        h("span", { title: profile.name }, profile.name),
        profile.range &&
          h("span.hint", { title: "Little is lost in this range" }, swatch("area", "tolerance"), rangeText(profile)),
      ),
      chart(`Effect of ${profile.name}`, {
        inputs: [model],
        view: `${profile.position} ${scale}`,
        height: shown.total > 3 ? 150 : 220,
        figure: () => figure(model.session, profile, scale && sharedRange(profiles)),
      }),
    );
  const objective = objectiveName(model.session).toLowerCase();
  const remarks = remarksOn(model, shown, profiles);
  const tools = [
    finder(live, "Find a parameter"),
    pager("effects", shown),
    shown.total > 1 && switcher("Scale of effects", SCALES, scale, (effects) => live.choose({ effects })),
  ];
  return card(
    { title: PROFILES_TITLE, hint: `The fitted ${objective}, with the other parameters at the recommendation`, tools },
    profiles.length > 0 && multiples(profiles.map(plot)),
    remarks.length > 0 && h("p.hint", {}, remarks.join(" ")),
    legend([
      ["line", "series-0", `Fitted ${objective}`],
      ["area", "doubt", "95% interval of its difference from the recommendation"],
      ["area", "tolerance", "Little is lost here: at most 5% of the gain"],
      ["dot", "answer", "Recommendation"],
      ["dash", "start", "Start"],
    ]),
  );
}
