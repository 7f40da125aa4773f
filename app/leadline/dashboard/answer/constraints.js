// Whether each constraint holds at the recommendation, and what it costs.

import { objectiveName } from "../session/question.js";
import { card, nameCell, numberCell, numberHeading, table } from "../ui/elements.js";
import { sentence, signed } from "../ui/format.js";
import { h } from "../ui/render.js";

function row({ constraint, verdict, price }, i) {
  return h(
    "tr",
    { key: i },
    nameCell(h("code", {}, constraint)),
    h("td", {}, h("span.badge", { class: verdict }, sentence(verdict))),
    numberCell(price === 0 ? h("span.hint", {}, "does not bind") : signed(price, 3)),
  );
}

export function constraintsPanel(live) {
  function view() {
    if (!live.session?.recommendation.constraints.length) return null;
    const { constraints } = live.session.recommendation;
    const objective = objectiveName(live.session).toLowerCase();
    const notes = [
      constraints.some(({ price }) => price) &&
        `A price is how much the ${objective} changes for one more unit on the right-hand side.`,
      constraints.some(({ price }) => price === null) && "A dash is a price that is not known.",
      constraints.some(({ verdict }) => verdict === "unclear") &&
        "“Unclear” means that the runs so far do not show on which side of the limit the expected value lies.",
    ].filter(Boolean);
    return card(
      { title: "Constraints", hint: "At the recommendation", width: 4 },
      h(
        "div.capped",
        {},
        table("Constraints", ["Constraint", "Verdict", numberHeading("Price")], constraints.map(row)),
      ),
      notes.length > 0 && h("p.hint", {}, notes.join(" ")),
    );
  }

  return { view };
}
