// What the simulator measures at the recommendation, and how one of its outputs went over the run.

import { chosen, chosenPosition } from "../address.js";
import { showEvaluation } from "../runs/details.js";
import { counting, dots, dotsLegend, level } from "../runs/dots.js";
import { hasFewOutputs } from "../runs/sample.js";
import { entry, outputItems, outputOf, partOf } from "../session/question.js";
import { chart, legend, plain, shorten } from "../ui/charts.js";
import { exactNumber } from "../ui/clipboard.js";
import { card, empty, loading, nameCell, numberCell, numberHeading, pager, table } from "../ui/elements.js";
import { digitsFor, interval, number } from "../ui/format.js";
import { h } from "../ui/render.js";

const OUTPUTS_SHOWN = 8;
const LONGEST_TITLE = 36;

export const shownOutputs = (live) => live.paged("outputs", OUTPUTS_SHOWN, outputItems(live.session.spec).length);

function estimateOf({ recommendation }, item) {
  const found = entry(recommendation.outputs, item.name);
  return { value: partOf(item, found?.value), range: partOf(item, found?.interval) };
}

/** The limits of constraints that compare this output alone with a number. Others have no level to draw. */
function limitsOn({ label }, constraints = []) {
  const names = [label, `\`${label}\``];
  return constraints.flatMap((text) => {
    const sides = text.split(/<=|>=/).map((side) => side.trim());
    const others = sides.filter((side) => !names.includes(side));
    return sides.length === 2 && others.length === 1 ? others.map(Number).filter(Number.isFinite) : [];
  });
}

function figure(rows, item, levels) {
  const { traces, layout } = dots(rows, (row) => outputOf(row, item));
  // Unlike a shape, a trace counts for the range of the axis, so a limit that no run came near is still in view.
  const reach = { x: levels.map(() => traces[0].x[0]), y: levels.map(([y]) => y), mode: "none", hoverinfo: "skip" };
  const yaxis = { ...layout.yaxis, title: plain(shorten(item.label, LONGEST_TITLE)) };
  return {
    traces: [...traces, reach],
    layout: { ...layout, yaxis, shapes: levels.map(([y, name]) => level(y, name)) },
  };
}

export function outputsPanel(live) {
  function plot(item, position) {
    const { session, sample } = live;
    if (!sample) return loading();
    if (!counting(sample.rows, (row) => outputOf(row, item)).length) return empty("No run has reported it yet.");
    const levels = [
      [estimateOf(session, item).value, "answer", "Recommendation"],
      [item.target, "muted", "Target"],
      ...limitsOn(item, session.spec.constraints).map((limit) => [limit, "bad", `Limit, ${limit}`]),
    ].filter(([y]) => y !== null);
    return [
      chart(`Output ${item.label}`, {
        inputs: [sample.rows, levels.join()],
        view: position,
        height: 240,
        figure: () => figure(sample.rows, item, levels),
        pick: (id) => showEvaluation(live, id),
      }),
      legend([...dotsLegend(sample), ...levels.map(([, name, label]) => ["dash", name, label])]),
    ];
  }

  function view() {
    if (!live.session?.spec.outputs) return null;
    const { session } = live;
    const items = outputItems(session.spec);
    const page = shownOutputs(live);
    const isPlotted = hasFewOutputs(session.spec);
    const limited = items.findIndex((item) => limitsOn(item, session.spec.constraints).length > 0);
    const plotted = chosen("output") ? chosenPosition("output", items.length) : Math.max(limited, 0);
    const hasTargets = items.some(({ target }) => target !== null);

    function line(item, i) {
      const position = page.first + i;
      const { value, range } = estimateOf(session, item);
      const props = {
        "aria-pressed": String(position === plotted),
        onclick: () => live.choose({ output: position + 1 }),
      };
      return h(
        "tr",
        { key: position },
        nameCell(isPlotted ? h("button.link", props, item.label) : item.label),
        numberCell(value === null ? number(null) : exactNumber(value, number(value, digitsFor(range)))),
        h("td.number.hint.interval", {}, interval(range)),
        hasTargets && numberCell(number(item.target, digitsFor(range))),
      );
    }

    const headings = ["Output", ...["Value", "95% interval"].map(numberHeading), hasTargets && numberHeading("Target")];
    const hint = `Expected values at the recommendation${isPlotted && items.length > 1 ? ". Click a name to plot it" : ""}`;
    return card(
      { title: "Outputs", hint, width: 8 },
      h(
        "div",
        { class: isPlotted && "split" },
        h(
          "div",
          {},
          table("Outputs", headings, items.slice(page.first, page.first + page.size).map(line)),
          pager("outputs", page),
        ),
        isPlotted && h("div", {}, plot(items[plotted], plotted)),
      ),
    );
  }

  return { view };
}
