// Each parameter's path within its bounds.

import { chosen } from "../address.js";
import { chart } from "../ui/charts.js";
import { card, empty, loading, pager, switcher } from "../ui/elements.js";
import { number } from "../ui/format.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";
import { toast } from "../ui/toast.js";

const RANGES = [
  ["", "Bounds"],
  ["path", "Close up"],
];

function figure(parameter, rows, column, withBounds) {
  const moved = rows.filter((row) => row.iteration > 0);
  const x = [0, ...moved.map((row) => row.evaluations)];
  const path = {
    x,
    y: [parameter.start, ...moved.map((row) => row.x[column])],
    mode: "lines",
    line: { color: colour("series-0"), width: 1.75 },
    hovertemplate: "%{y:.6~g}<br>after %{x:,} evaluations<extra></extra>",
  };
  const bounds = withBounds ? [parameter.min, parameter.max].filter((bound) => bound != null) : [];
  const boundLines = bounds.map((bound) => ({
    x: [0, x.at(-1)],
    y: [bound, bound],
    mode: "lines",
    line: { color: colour("muted"), width: 1, dash: "3px,3px" },
    hoverinfo: "skip",
  }));
  const yaxis = { type: parameter.scale === "log" ? "log" : "linear", nticks: 4 };
  return {
    traces: [path, ...boundLines],
    layout: { margin: { l: 44, r: 8, t: 4, b: 22 }, xaxis: { nticks: 4 }, yaxis },
  };
}

function finder(live) {
  function onsubmit(event) {
    event.preventDefault();
    const wanted = new FormData(event.target).get("name").trim().toLowerCase();
    const names = live.session.spec.parameters.map(({ name }) => name.toLowerCase());
    const found = names.includes(wanted) ? names.indexOf(wanted) : names.findIndex((name) => name.includes(wanted));
    if (found >= 0) live.shown().go(found);
    else toast(`No parameter's name contains “${wanted}”.`, { failed: true });
  }
  const label = "Go to a parameter";
  return h("form", { onsubmit }, h("input", { type: "search", name: "name", placeholder: label, "aria-label": label }));
}

export function pathsPanel(live) {
  function plots(range) {
    const { rows, slice } = live.iterations;
    const first = slice.first_parameter;
    return live.session.spec.parameters.slice(first, first + slice.parameters).map((parameter, column) =>
      h(
        "div",
        {},
        h(
          "h3",
          {},
          h("span", { title: parameter.name }, parameter.name),
          h("span.hint", {}, number(rows.at(-1).x[column])),
        ),
        chart(`Path of ${parameter.name}`, {
          inputs: [rows],
          view: `${first} ${range}`,
          height: live.summary.dimension > 3 ? 130 : 200,
          figure: () => figure(parameter, rows, column, range !== "path"),
        }),
      ),
    );
  }

  function view() {
    const frame = { title: "Parameter paths", hint: "The iterate against evaluations; bounds are dashed" };
    if (!live.summary.iteration) return card(frame, empty("Paths appear when the first inner loop is complete."));
    if (!live.session || !live.iterations?.rows.length) return card(frame, loading());
    const shown = live.shown();
    const range = chosen("range") === "path" ? "path" : "";
    const tools = [
      shown.total > shown.size && finder(live),
      pager("parameters", shown),
      switcher("Range of paths", RANGES, range, (picked) => live.choose({ range: picked })),
    ];
    return card({ ...frame, tools }, h("div.paths", {}, plots(range)));
  }

  return { view };
}
