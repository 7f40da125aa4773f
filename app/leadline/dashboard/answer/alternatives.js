// What else might be best: other choices, and other local optima.

import { entry, objectiveName, settingOf, shownSetting } from "../session/question.js";
import { multiples } from "../ui/charts.js";
import { copy } from "../ui/clipboard.js";
import { card, nameCell, numberCell, numberHeading, shareBar, table } from "../ui/elements.js";
import { counted, number, share } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";

const CHOICES_SHOWN = 6;

/** Each choice's chance of being the best, by its text. */
export const chancesOf = (recommendation, { name }) => entry(recommendation.choices, name);

/** A chance is an estimate, and so never stated as a certainty. */
export const shownChance = (chance) => share(Math.max(0.001, Math.min(chance, 0.999)));

const onShow = ({ session, shown }) =>
  session.spec.parameters
    .slice(shown().first, shown().first + shown().size)
    .map((parameter, i) => ({ parameter, position: shown().first + i }));

export function choicesPanel(live) {
  function odds({ parameter, position }) {
    const { recommendation } = live.session;
    const ranked = Object.entries(chancesOf(recommendation, parameter)).sort((a, b) => b[1] - a[1]);
    const recommended = String(settingOf(parameter, recommendation.x[position]));
    const line = ([choice, chance]) =>
      h(
        "tr",
        { key: `choice ${choice}` },
        nameCell(choice === recommended ? h("strong", {}, choice) : choice),
        h("td.bar", {}, shareBar(chance)),
        numberCell(shownChance(chance)),
      );
    return h(
      "div",
      { key: position },
      table(
        `Choices of ${parameter.name}`,
        [h("th.name", { colspan: 3 }, parameter.name)],
        ranked.slice(0, CHOICES_SHOWN).map(line),
      ),
      ranked.length > CHOICES_SHOWN &&
        h("p.hint", {}, `and ${counted(ranked.length - CHOICES_SHOWN, "less likely choice")}`),
    );
  }

  function view() {
    if (!live.session) return null;
    const known = onShow(live).filter(({ parameter }) => chancesOf(live.session.recommendation, parameter));
    const frame = { title: "Choices", hint: "The chance that each is the best", width: 6 };
    return known.length > 0 && card(frame, multiples(known.map(odds)));
  }

  return { view };
}

export function runnersUpPanel(live) {
  function view() {
    if (!live.session?.recommendation.runners_up.length) return null;
    const { recommendation } = live.session;
    const points = [recommendation, ...recommendation.runners_up];
    const line = (name, cell) =>
      h(
        "tr",
        {},
        nameCell(name),
        points.map((point) => numberCell(cell(point))),
      );
    const heading = ({ params }, i) => {
      const name = i ? `Runner-up ${i}` : "Recommended";
      const onclick = () => copy(JSON.stringify(params, null, 2), "every parameter as JSON");
      return h(
        "th.number",
        {},
        h("button", { "aria-label": `Copy ${name}`, title: "Copy as JSON", onclick }, name, icon("copy")),
      );
    };
    return card(
      {
        title: "Runners-up",
        hint: "Other local optima. Their values are the search’s estimates, not validated",
        width: 6,
      },
      table(
        "Runners-up",
        [h("td", {}), ...points.map(heading)],
        [
          line(objectiveName(live.session), ({ value }) => h("strong", {}, number(value))),
          onShow(live).map(({ parameter, position }) =>
            line(parameter.name, ({ x }) => shownSetting(parameter, x[position])),
          ),
        ],
      ),
    );
  }

  return { view };
}
