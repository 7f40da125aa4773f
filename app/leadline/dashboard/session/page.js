// One session, live. Each panel has a `view`, and a `refresh` if it reads something of its own.

import { chosenPosition, choose, choosePosition } from "../address.js";
import { access } from "../server/access.js";
import { get, sessionPath } from "../server/api.js";
import { Iterations } from "../server/history.js";
import { poll, whenChanged } from "../server/polling.js";
import { backLink, deadEnd, loading, problem, statusBadge, timeAgo } from "../ui/elements.js";
import { counted } from "../ui/format.js";
import { loadPlotly } from "../ui/plotly.js";
import { h } from "../ui/render.js";
import { controls } from "./controls.js";
import { failuresPanel } from "./failures.js";
import { hessianPanel } from "./hessian.js";
import { loopsPanel } from "./loops.js";
import { measurementsPanel } from "./measurements.js";
import { keyFigures, notices } from "./overview.js";
import { pathsPanel } from "./paths.js";
import { recommendationPanel } from "./recommendation.js";
import { specPanel } from "./spec.js";
import { stepsPanel } from "./steps.js";
import { titleOf } from "./summary.js";
import { workersPanel } from "./workers.js";

const PARAMETERS_SHOWN = 12;
const PANELS = [
  measurementsPanel,
  recommendationPanel,
  pathsPanel,
  hessianPanel,
  stepsPanel,
  loopsPanel,
  workersPanel,
  failuresPanel,
  specPanel,
];

export function sessionPage(page, reference) {
  const errors = { frequent: null, costly: null };
  let refreshCostly = null; // this poll starts once there is a summary
  // What the panels share.
  const live = {
    signal: page.signal,
    summary: null,
    session: null, // the whole document, which grows with the number of parameters and so is read less often
    iterations: null,
    get: (part, query) => get(sessionPath(live.summary?.id ?? reference) + part, query, page.signal),
    draw,
    refresh() {
      draw();
      refreshFrequent();
      refreshCostly();
    },
    choose(choices) {
      choose(choices);
      draw();
    },
    /** Which parameters are on show, in the form that `pager` takes. */
    shown: () => ({
      first: chosenPosition("parameter", live.summary.dimension),
      size: PARAMETERS_SHOWN,
      total: live.summary.dimension,
      go(first) {
        choosePosition("parameter", first);
        draw();
        refreshFrequent();
      },
    }),
  };
  const panels = PANELS.map((panel) => panel(live));
  const refreshPanels = (costly) =>
    panels.filter((panel) => !!panel.costly === costly).map((panel) => panel.refresh?.());
  const stamp = ({ iteration, status, budget, parallelism }) => [iteration, status, budget, parallelism];

  async function readIterations() {
    const slice = { first_parameter: live.shown().first, parameters: PARAMETERS_SHOWN };
    const current = live.iterations?.slice.first_parameter === slice.first_parameter;
    const iterations = current ? live.iterations : new Iterations(slice);
    await iterations.catchUp(live.summary, page.signal);
    live.iterations = iterations;
  }

  const readSession = whenChanged(
    () => stamp(live.summary),
    async () => (live.session = await live.get("")),
  );

  const refreshFrequent = poll(page.signal, {
    async refresh() {
      const before = live.summary;
      live.summary = await live.get("/summary");
      refreshCostly ??= pollCostly();
      if (live.summary.evaluations.done) loadPlotly(); // while the history is on its way
      if (!before) draw();
      else if (before.status !== live.summary.status) refreshCostly();
      await Promise.all([readIterations(), ...refreshPanels(false)]);
    },
    settled: (error) => settle("frequent", error),
  });

  const pollCostly = () =>
    poll(page.signal, {
      async refresh() {
        await readSession();
        await Promise.all(refreshPanels(true));
      },
      settled: (error) => settle("costly", error),
    });

  function settle(kind, error) {
    errors[kind] = error;
    draw();
  }

  function draw() {
    const error = errors.frequent ?? errors.costly;
    if (errors.frequent?.status === 404) {
      page.show(
        "Not found",
        deadEnd("Session not found", `There is no session “${reference}”. It may have been deleted.`),
      );
    } else if (errors.frequent?.status === 403) {
      page.show("No access", deadEnd("No access to this session", error.message));
    } else if (!live.summary) {
      page.show("Loading", problem(error) ?? loading());
    } else {
      const grid = h(
        "div.grid",
        {},
        panels.map((panel) => panel.view()),
      );
      page.show(titleOf(live.summary), heading(live), problem(error), notices(live), keyFigures(live), grid);
    }
  }

  draw();
}

function heading(live) {
  const { summary } = live;
  const ended = summary.status === "finished" || summary.status === "stopped";
  const facts = [summary.method, summary.direction, counted(summary.dimension, "parameter")].join(" · ");
  return h(
    "div.page-heading",
    {},
    h(
      "div",
      {},
      !access.session && backLink(),
      h(
        "div.title",
        {},
        h("h1", {}, titleOf(summary)),
        statusBadge(summary.status),
        ended && h("span.hint", {}, summary.reason),
      ),
      h("p.hint", {}, facts, " · created ", timeAgo(summary.created_at)),
    ),
    controls(live),
  );
}
