// Each parameter's path within its bounds.

import { chosen } from "../address.js";
import { level } from "../runs/dots.js";
import { finder } from "../session/finder.js";
import { axisOf, startOf } from "../session/question.js";
import { chart, legend, multiples } from "../ui/charts.js";
import { card, empty, loading, pager, switcher } from "../ui/elements.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";

const RANGES = [
  ["", "Bounds"],
  ["path", "Close up"],
];

/** A periodic parameter that leaves by one bound returns by the other, and the line should not cross the chart. */
function brokenAtWraps({ periodic, min, max }, points) {
  const wraps = (i) => periodic && i > 0 && Math.abs(points[i][1] - points[i - 1][1]) > (max - min) / 2;
  return points.flatMap((point, i) => (wraps(i) ? [[point[0], null], point] : [point]));
}

function figure(parameter, steps, recommended, withBounds) {
  const points = brokenAtWraps(parameter, steps);
  const path = {
    x: points.map(([evaluations]) => evaluations),
    y: points.map(([, x]) => x),
    mode: "lines",
    line: { color: colour("series-0"), width: 1.75, shape: parameter.choices ? "hv" : "linear" },
    hovertemplate: `%{y${parameter.choices ? "" : ":.6~g"}}<br>after %{x:,} evaluations<extra></extra>`,
  };
  const bounds = withBounds ? [parameter.min, parameter.max].filter((bound) => bound != null) : [];
  const boundLines = bounds.map((bound) => ({
    x: [0, path.x.at(-1)],
    y: [bound, bound],
    mode: "lines",
    line: { color: colour("muted"), width: parameter.choices ? 0 : 1, dash: "1px,3px" },
    hoverinfo: "skip",
  }));
  const layout = {
    margin: { l: 44, r: 8, t: 4, b: 22 },
    shapes: [{ ...level(recommended, "answer"), layer: "below" }],
    xaxis: { nticks: 4 },
    yaxis: { ...axisOf(parameter), nticks: 4 },
  };
  return { traces: [path, ...boundLines], layout };
}

export function pathsPanel(live) {
  function plots(range) {
    const { session } = live;
    const { rows, slice } = live.iterations;
    const first = slice.first_parameter;
    return session.spec.parameters.slice(first, first + rows[0].x.length).map((parameter, column) => {
      const recommended = session.recommendation.x[first + column];
      const steps = () => [[0, startOf(session, parameter)], ...rows.map((row) => [row.evaluations, row.x[column]])];
      return h(
        "div",
        {},
        h("h3", {}, h("span", { title: parameter.name }, parameter.name)),
        chart(`Path of ${parameter.name}`, {
          // The recommendation moves with the rows, and to follow it as well would draw each chart twice.
          inputs: [rows, session.status, session.changes.length],
          view: `${first} ${range}`,
          height: live.summary.dimension > 3 ? 130 : 200,
          figure: () => figure(parameter, steps(), recommended, range !== "path"),
        }),
      );
    });
  }

  function view() {
    const frame = { title: "Parameter paths", hint: "Where the search stood after each number of evaluations" };
    if (!live.summary.iteration) return card(frame, empty("Paths appear when the first inner loop is complete."));
    if (!live.session || !live.iterations?.rows.length) return card(frame, loading());
    const shown = live.shown();
    const range = chosen("range") === "path" ? "path" : "";
    const tools = [
      finder(live, "Go to a parameter"),
      pager("parameters", shown),
      switcher("Range of paths", RANGES, range, (picked) => live.choose({ range: picked })),
    ];
    if (!live.iterations.rows[0].x.length) {
      return card({ ...frame, tools }, empty("The report does not hold the paths of these parameters."));
    }
    return card(
      { ...frame, tools },
      multiples(plots(range)),
      legend([
        ["line", "series-0", "The iterate, around which the method probes"],
        ["dash", "answer", "Recommendation"],
        range !== "path" && ["dotted", "muted", "Bounds"],
      ]),
    );
  }

  return { view };
}
