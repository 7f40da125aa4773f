// The answer to use now, with its uncertainty.

import { copy, exactNumber } from "../ui/clipboard.js";
import { card, loading, numberCell, numberHeading, pager, table } from "../ui/elements.js";
import { digitsFor, interval, number } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { isOpen } from "./summary.js";

function verdict({ better_than_start: better, start_value: start, value_interval: range }) {
  const startText = start === null ? "the start" : `the start (${number(start, digitsFor(range))})`;
  if (better === null && start === null) return null;
  if (better === null) return h("p.hint", {}, `Too few validation runs to tell if it is better than ${startText}`);
  if (better) return h("p.verdict.good", {}, icon("check"), `Measurably better than ${startText}`);
  return h("p.verdict.warn", {}, icon("warning"), `Not measurably better than ${startText}`);
}

function measuredValue({ recommendation, spec }, summary) {
  const { value, value_interval: range } = recommendation;
  if (value === null) {
    const later = isOpen(summary) && spec.validation > 0;
    const text = later
      ? "Its value is measured at the end, by validation runs."
      : "Its value is not measured: that takes validation runs.";
    return h("p.hint", {}, text);
  }
  return h(
    "div.answer",
    {},
    h(
      "p",
      {},
      exactNumber(value, number(value, digitsFor(range))),
      range && h("span.hint", {}, `95%: ${interval(range)}`),
    ),
    verdict(recommendation),
  );
}

/** Where the value and its interval lie between the parameter's bounds. */
function place({ min, max, scale }, value, range) {
  if (min == null || max == null || min === max) return null;
  const stretch = scale === "log" ? Math.log : (x) => x;
  const share = (x) => (stretch(Math.max(min, Math.min(x, max))) - stretch(min)) / (stretch(max) - stretch(min));
  const [low, high] = (range ?? [value, value]).map(share);
  const style = `--at: ${share(value)}; --low: ${low}; --high: ${high}`;
  const label = `Bounds: ${interval([min, max])}`;
  return h("span.place", { style, role: "img", title: label, "aria-label": label });
}

function parameterTable({ recommendation, spec }, { first, size }) {
  const hasIntervals = Boolean(recommendation.x_interval?.some(Boolean));
  const rows = spec.parameters.slice(first, first + size).map((parameter, i) => {
    const value = recommendation.x[first + i];
    const range = recommendation.x_interval?.[first + i];
    const bounds = parameter.min != null && parameter.max != null ? [parameter.min, parameter.max] : null;
    return h(
      "tr",
      { key: first + i },
      h("th.name", { scope: "row" }, parameter.name),
      numberCell(exactNumber(value, number(value, digitsFor(range ?? bounds)))),
      hasIntervals && h("td.number.hint.interval", {}, interval(range)),
      h("td.optional", {}, place(parameter, value, range)),
    );
  });
  const headings = ["Parameter", numberHeading("Value"), hasIntervals && numberHeading("95% interval")];
  return table("Recommended parameters", [...headings.filter(Boolean), h("th.optional", {}, "In bounds")], rows);
}

export function recommendationPanel(live) {
  const copyAll = () => copy(JSON.stringify(live.session.recommendation.params, null, 2), "every parameter as JSON");

  function view() {
    const { session, summary } = live;
    const hint = isOpen(summary) ? "The settings to use now" : "The settings to use";
    const tools = session && h("button", { onclick: copyAll }, icon("copy"), "Copy as JSON");
    return card(
      { title: "Recommendation", hint, tools, width: 5 },
      session
        ? [
            measuredValue(session, summary),
            parameterTable(session, live.shown()),
            pager("recommended values", live.shown()),
          ]
        : loading(),
    );
  }

  return { view };
}
