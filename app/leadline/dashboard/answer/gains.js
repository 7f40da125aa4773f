// The parameters, ranked by how much of the gain on the start each brought.

import { choose } from "../address.js";
import { shownSetting, startOf } from "../session/question.js";
import { card, nameCell, numberCell, numberHeading, pager, shareBar, table } from "../ui/elements.js";
import { count, share } from "../ui/format.js";
import { h } from "../ui/render.js";
import { rangeText } from "./profiles.js";

const ROWS = 10;

export const byGain = (profiles) => profiles.toSorted((a, b) => (b.gain ?? -Infinity) - (a.gain ?? -Infinity) || 0);

function coverage(live, { from, to }) {
  const { dimension } = live.summary;
  function rankAll() {
    choose({ rank: "all" });
    live.refresh();
  }
  return (
    to - from < dimension &&
    h(
      "p.hint",
      {},
      `Among parameters ${count(from + 1)} to ${count(to)}. `,
      !live.report && h("button.link", { onclick: rankAll }, `Rank all ${count(dimension)}`),
    )
  );
}

export function gainsCard(live, model) {
  const { session } = model;
  const ranked = byGain(model.profiles);
  const page = live.paged("gains", ROWS, ranked.length);
  const largest = Math.max(ranked[0].gain ?? 0, 1e-9);
  const shown = live.shown();

  function line(profile) {
    const { name, parameter, position, gain } = profile;
    const move = [startOf(session, parameter), session.recommendation.x[position]].map((x) =>
      shownSetting(parameter, x),
    );
    const link = h("button.link", { title: "Put it on show", onclick: () => shown.go(position) }, name);
    return h(
      "tr",
      { key: position },
      nameCell(shown.total > shown.size ? link : name),
      h("td.bar", {}, shareBar(gain / largest)),
      numberCell(h("strong", {}, share(gain))),
      h("td.number.hint.interval", {}, move.join(" → ")),
      h("td.number.hint.interval.wide-only", {}, rangeText(profile)),
    );
  }

  const headings = [
    "Parameter",
    h("th.number", { colspan: 2 }, "Share"),
    numberHeading("Moved"),
    h("th.number.wide-only", {}, "Little is lost within"),
  ];
  const note = ranked.every(({ gain }) => gain === null)
    ? "The model sees no gain on the start, so there is none to share out."
    : ranked.some(({ gain }) => gain < -0.005) &&
      "A negative share is a move that does not pay by itself in the model. It may serve another move, or a constraint.";
  return card(
    { title: "Share of the gain", hint: "How much of the gain on the start each parameter’s move brought", width: 6 },
    table("Parameters by their share of the gain", headings, ranked.slice(page.first, page.first + ROWS).map(line)),
    note && h("p.hint", {}, note),
    h("footer", {}, h("div", {}, coverage(live, model)), pager("ranked parameters", page)),
  );
}
