// The answer to use now, beside the start, with its uncertainty.

import {
  boundsOf,
  entry,
  isDuel,
  isFixed,
  objectiveName,
  settingOf,
  shownSetting,
  startOf,
} from "../session/question.js";
import { isOpen, mayChange } from "../session/summary.js";
import { copy, exactNumber } from "../ui/clipboard.js";
import { card, loading, nameCell, numberCell, numberHeading, pager, table } from "../ui/elements.js";
import { digitsFor, interval, number, signed } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { chancesOf, shownChance } from "./alternatives.js";

function verdict({ better_than_start: better, start_value: start, value_interval: range }, duels) {
  const startText = start === null || duels ? "the start" : `the start (${number(start, digitsFor(range))})`;
  if (better === null) {
    return start !== null && !duels && h("p.hint", {}, `The start measured ${number(start, digitsFor(range))}.`);
  }
  if (better) return h("p.verdict.good", {}, icon("check"), `Measurably better than ${startText}`);
  return h("p.verdict.warn", {}, icon("warning"), `Not measurably better than ${startText}`);
}

/** A good value must not be read without the limits that it breaks. */
function breaches({ constraints }) {
  const broken = constraints.filter((each) => each.verdict === "broken").map((each) => each.constraint);
  return broken.length > 0 && h("p.verdict.bad", {}, icon("warning"), `It breaks ${broken.join(" and ")}`);
}

function measuredValue(session) {
  const { recommendation } = session;
  const { value, value_interval: range, verdict_reason: reason } = recommendation;
  const duels = isDuel(session);
  const what = duels ? "against the start" : objectiveName(session) === "Misfit" && "misfit";
  return h(
    "div.answer",
    {},
    value !== null && [
      h(
        "p",
        {},
        exactNumber(value, (duels ? signed : number)(value, digitsFor(range))),
        h("span.hint", {}, [what, range && `95%: ${interval(range)}`].filter(Boolean).join(" · ")),
      ),
      verdict(recommendation, duels),
    ],
    breaches(recommendation),
    reason && h("p.hint", {}, reason),
  );
}

/** Where the start, the value and its interval lie between the parameter's bounds. */
function place(parameter, start, value, range) {
  const { min, max, scale } = parameter;
  if (!boundsOf(parameter) || isFixed(parameter) || parameter.choices) return null;
  const stretch = scale === "log" ? Math.log : (x) => x;
  const at = (x) => (stretch(Math.max(min, Math.min(x, max))) - stretch(min)) / (stretch(max) - stretch(min));
  const [low, high] = (range ?? [value, value]).map(at);
  const style = `--at: ${at(value)}; --low: ${low}; --high: ${high}; --from: ${at(start)}`;
  const label = `Bounds: ${interval([min, max])}. The dot is the recommendation, and the tick is the start.`;
  return h("span.place", { style, role: "img", title: label, "aria-label": label }, h("i", {}));
}

/** How sure the recommendation is of one parameter, or why the question does not arise. */
function doubt({ recommendation }, parameter, value, range) {
  if (isFixed(parameter)) return "fixed";
  if (recommendation.fit?.undetermined.includes(parameter.name)) return "undetermined";
  if (!parameter.choices) return range && interval(range);
  const chance = entry(chancesOf(recommendation, parameter), String(settingOf(parameter, value)));
  return chance !== undefined && `${shownChance(chance)} sure`;
}

function parameterTable(session, { first, size }) {
  const { recommendation, spec } = session;
  const rows = spec.parameters.slice(first, first + size).map((parameter, i) => {
    const [value, range] = [recommendation.x[first + i], recommendation.x_interval?.[first + i]];
    return {
      parameter,
      value,
      range,
      start: startOf(session, parameter),
      doubt: doubt(session, parameter, value, range),
    };
  });
  const hasDoubts = rows.some((row) => row.doubt);
  const line = ({ parameter, value, range, start, doubt }, i) =>
    h(
      "tr",
      { key: first + i },
      nameCell(parameter.name),
      h("td.number.hint", { class: parameter.choices && "choice" }, shownSetting(parameter, start)),
      h(
        "td.number",
        { class: parameter.choices && "choice" },
        exactNumber(settingOf(parameter, value), shownSetting(parameter, value, range ?? undefined)),
      ),
      hasDoubts && h("td.number.hint.interval", {}, doubt || interval(null)),
      h("td.optional", {}, place(parameter, start, value, range)),
    );
  const headings = ["Parameter", ...["Start", "Value"].map(numberHeading), hasDoubts && numberHeading("95% interval")];
  return table("Recommended parameters", [...headings, h("th.optional", {}, "In bounds")], rows.map(line));
}

export function recommendationPanel(live) {
  const copyAll = () => copy(JSON.stringify(live.session.recommendation.params, null, 2), "every parameter as JSON");

  function view() {
    const { session, summary } = live;
    const hint = isOpen(summary) ? "The settings to use now" : "The settings to use";
    const frame = { title: "Recommendation", hint, width: 5 };
    if (!session) return card(frame, loading());
    const tools = [
      mayChange(live) && h("button", { onclick: () => live.steering.editBounds(live) }, icon("edit"), "Edit bounds"),
      h("button", { onclick: copyAll }, icon("copy"), "Copy as JSON"),
    ];
    const reason = session.recommendation.x_interval_reason;
    return card(
      { ...frame, tools },
      measuredValue(session),
      parameterTable(session, live.shown()),
      pager("recommended values", live.shown()),
      reason && h("p.hint", {}, reason),
    );
  }

  return { view };
}
