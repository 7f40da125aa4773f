// One session, live.

import { access, hasToken, mayControl } from "../server/access.js";
import { findSession, get, sessionPath } from "../server/api.js";
import { poll } from "../server/polling.js";
import { controls, steering } from "../steering/controls.js";
import { backLink, deadEnd, loading, problem } from "../ui/elements.js";
import { loadPlotly } from "../ui/plotly.js";
import { sessionBoard } from "./board.js";
import { heading } from "./overview.js";
import { titleOf } from "./summary.js";

// A large model takes seconds to read, and its session waits meanwhile.
const MODEL_REST_MS = 600_000;

export function sessionPage(page, reference) {
  const errors = { frequent: null, costly: null, table: null, model: null };
  const polls = {};
  const { live, read, view } = sessionBoard({
    get: (part, query, patience) => get(sessionPath(live.summary.id) + part, query, page.signal, patience),
    draw,
    refresh() {
      draw();
      for (const refresh of Object.values(polls)) refresh();
    },
    steering: mayControl() ? steering : null,
    needsToken: hasToken(),
  });

  /** Each tier rests by its own cost, so a slow model holds up no other panel. */
  function start(tier, refresh, longestRest) {
    const settled = (error) => {
      errors[tier] = error;
      draw();
    };
    polls[tier] ??= poll(page.signal, { refresh, settled, longestRest });
  }

  start("frequent", async () => {
    const before = live.summary;
    live.summary = await (before ? live.get("/summary") : findSession(reference, page.signal));
    if (live.summary.evaluations.done) loadPlotly(); // while the history is on its way
    if (!before) draw();
    else if (before.status !== live.summary.status) polls.costly?.();
    await read.frequent(startOthers);
  });

  function startOthers() {
    start("costly", async () => {
      const { session } = live;
      await read.costly();
      if (session.status !== live.session.status) polls.model();
    });
    start("table", read.table);
    start("model", read.model, MODEL_REST_MS);
  }

  function draw() {
    const error = errors.frequent ?? errors.costly ?? errors.table ?? errors.model;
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
      const top = heading(live, { above: !access.session && backLink(), beside: controls(live) });
      page.show(titleOf(live.summary), top, problem(error), view());
    }
  }

  draw();
}
