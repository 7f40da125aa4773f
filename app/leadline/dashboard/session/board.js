// The panels of one session, and what they share. The live page and the report both show this board.

import { chosenPosition, choose, choosePosition } from "../address.js";
import { choicesPanel, runnersUpPanel } from "../answer/alternatives.js";
import { constraintsPanel } from "../answer/constraints.js";
import { fitPanel } from "../answer/fit.js";
import { modelPanel } from "../answer/model.js";
import { outputsPanel } from "../answer/outputs.js";
import { recommendationPanel } from "../answer/recommendation.js";
import { failuresPanel } from "../runs/failures.js";
import { measurementsPanel } from "../runs/measurements.js";
import { Sample } from "../runs/sample.js";
import { tablePanel } from "../runs/table.js";
import { hessianPanel } from "../search/hessian.js";
import { loopsPanel } from "../search/loops.js";
import { pathsPanel } from "../search/paths.js";
import { stepsPanel } from "../search/steps.js";
import { workersPanel } from "../search/workers.js";
import { Iterations } from "../server/history.js";
import { whenChanged } from "../server/polling.js";
import { h } from "../ui/render.js";
import { keyFigures, notices } from "./overview.js";
import { changesPanel, specPanel } from "./spec.js";
import { isOpen } from "./summary.js";

const PARAMETERS_SHOWN = 12;
const NEARLY_IN_SIGHT_PX = 200;

// A panel has a `view`, and a `refresh` if it reads something of its own. Its `tier` says when: "frequent" with every
// summary, "costly" after the whole session was read, and "table" and "model" only while its section is in sight.
const SECTIONS = {
  Answer: [measurementsPanel, recommendationPanel, fitPanel, outputsPanel, constraintsPanel, runnersUpPanel],
  Effects: [modelPanel, choicesPanel],
  Runs: [tablePanel, failuresPanel],
  Search: [pathsPanel, hessianPanel, stepsPanel],
  Work: [loopsPanel, workersPanel],
  Settings: [specPanel, changesPanel],
};

const sectionElement = (name) => document.getElementById(`section-${name}`);

function isInSight(name) {
  const box = sectionElement(name)?.getBoundingClientRect();
  return Boolean(box) && box.bottom > -NEARLY_IN_SIGHT_PX && box.top < innerHeight + NEARLY_IN_SIGHT_PX;
}

/**
 * `source` has `get(part, query, patience)`, which answers as the session's routes do, `draw()` and `refresh()`. For a visitor
 * who may change the session it has the dialogs that do so as `steering`, and for a report it has `report`.
 */
export function sessionBoard(source) {
  const live = {
    ...source,
    summary: null,
    session: null, // the whole document, which grows with the number of parameters and so is read less often
    iterations: null,
    sample: null,
    choose(choices) {
      choose(choices);
      live.draw();
    },
    /** A stretch of `total` things that the address keeps as `name`, in the form that `pager` takes. */
    paged: (name, size, total) => ({
      first: chosenPosition(name, total),
      size,
      total,
      go(first) {
        choosePosition(name, first);
        live.refresh();
      },
    }),
    /** The parameters on show. */
    shown: () => live.paged("parameter", PARAMETERS_SHOWN, live.summary.dimension),
  };
  const sections = Object.entries(SECTIONS).map(([name, panels]) => ({
    name,
    panels: panels.map((panel) => panel(live)),
    tiersRead: new Set(),
  }));
  const sample = new Sample(live);

  const refreshPanels = (tier, among = sections) =>
    Promise.all(among.flatMap(({ panels }) => panels).map((panel) => panel.tier === tier && panel.refresh()));

  async function refreshInSight(tier) {
    const due = sections.filter(
      ({ name, tiersRead }) => !tiersRead.has(tier) || !isOpen(live.summary) || isInSight(name),
    );
    await refreshPanels(tier, due);
    for (const { tiersRead } of due) tiersRead.add(tier);
  }

  async function readIterations() {
    const slice = { first_parameter: live.shown().first, parameters: PARAMETERS_SHOWN };
    const current = live.iterations?.slice.first_parameter === slice.first_parameter;
    const iterations = current ? live.iterations : new Iterations(slice);
    await iterations.catchUp(live.summary, live.get);
    live.iterations = iterations;
  }

  const stamp = ({ iteration, status, budget, parallelism, imported, excluded, updated_at: updated }) => [
    [iteration, status, budget, parallelism, imported, excluded],
    updated, // new bounds show in nothing else
  ];
  const readSession = whenChanged(
    () => stamp(live.summary),
    async () => (live.session = await live.get("")),
  );

  async function readSample(opened) {
    if (!live.session) await readSession();
    opened();
    await sample.catchUp();
    live.sample = sample;
  }

  const read = {
    /** `opened` is called as soon as there is a session, which the other tiers need. */
    frequent: (opened = () => {}) => Promise.all([readIterations(), readSample(opened), refreshPanels("frequent")]),
    async costly() {
      await readSession();
      await refreshPanels("costly");
    },
    table: () => refreshInSight("table"),
    model: () => refreshInSight("model"),
  };

  function view() {
    const drawn = sections
      .map(({ name, panels }) => ({ name, cards: panels.map((panel) => panel.view()) }))
      .filter(({ cards }) => cards.some(Boolean));
    const jump = ({ name }) =>
      h("button.quiet", { key: name, onclick: () => sectionElement(name).scrollIntoView() }, name);
    return [
      notices(live),
      keyFigures(live),
      h("nav.sections", { "aria-label": "Sections" }, drawn.map(jump)),
      drawn.map(({ name, cards }) => h("div.grid", { key: name, id: `section-${name}` }, cards)),
    ];
  }

  return { live, read, view };
}
