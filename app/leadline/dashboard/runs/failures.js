// Evaluations that failed, each with its last error and the point that brings it about again.

import { whenChanged } from "../server/polling.js";
import { shownSetting } from "../session/question.js";
import { card, empty, loading, timeAgo } from "../ui/elements.js";
import { count, counted } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h, isInUse } from "../ui/render.js";
import { complain } from "../ui/toast.js";
import { activity } from "../session/summary.js";
import { copyPoint } from "./details.js";
import { workerName } from "../search/workers.js";

const PAGE_SIZE = 10;
const MOST_KEPT = 200;
const PARAMETERS_SHOWN = 12;

const keyOf = (failure) => `${failure.id} ${failure.attempt} ${failure.failed_at}`;

function oncePerEvaluation(newestFirst) {
  const seen = new Set();
  return newestFirst.filter(({ id }) => !seen.has(id) && seen.add(id));
}

function item(live, failure) {
  const { parameters } = live.session.spec;
  const setting = (name, text, title) => h("li", { title }, h("span.hint", {}, name), " ", text);
  return h(
    "li",
    { key: failure.id },
    h(
      "h3",
      {},
      h(
        "span",
        {},
        `Evaluation ${failure.id} `,
        h(
          "span.hint",
          {},
          `${counted(failure.attempt, "attempt")} · ${workerName(failure.worker)} · `,
          timeAgo(failure.failed_at),
        ),
      ),
      h("button.quiet", { onclick: () => copyPoint(live, failure).catch(complain) }, icon("copy"), "Copy point"),
    ),
    h("pre.error", {}, failure.error),
    h(
      "ul.point",
      {},
      failure.x.map((value, i) => setting(parameters[i].name, shownSetting(parameters[i], value), String(value))),
      parameters.length > failure.x.length &&
        h("li.hint", {}, `and ${count(parameters.length - failure.x.length)} more`),
      setting("seed", failure.seed),
    ),
  );
}

export function failuresPanel(live) {
  let failures = null;
  let next = null;
  const read = (after) =>
    live.get("/failures", { after, limit: PAGE_SIZE, parameters: PARAMETERS_SHOWN, latest: true });

  /** Puts new failures above those on show. When too many came between, the list starts again, unless it is in use. */
  async function readNewest() {
    const page = await read(null);
    const known = new Set(failures?.map(keyOf));
    const fresh = page.failures.filter((failure) => !known.has(keyOf(failure)));
    const list = document.querySelector(".failures");
    const joins = fresh.length < page.failures.length && failures.length < MOST_KEPT;
    if (joins || (list && isInUse(list))) failures = oncePerEvaluation([...fresh, ...failures]);
    else ({ failures, next } = page);
  }

  async function readOlder() {
    const after = next;
    const page = await read(after);
    if (after !== next) return;
    failures = oncePerEvaluation([...failures, ...page.failures]);
    next = page.next;
    live.draw();
  }

  function view() {
    const frame = {
      title: "Failures",
      hint: "Each evaluation’s last failed attempt, newest first. A later attempt may have succeeded",
    };
    if (!failures || !live.session) return card(frame, loading());
    if (!failures.length) return card(frame, empty("No attempt has failed."));
    const older =
      next !== null && h("li", {}, h("button", { onclick: () => readOlder().catch(complain) }, "Show older"));
    return card(
      frame,
      h(
        "ul.failures",
        {},
        failures.map((failure) => item(live, failure)),
        older,
      ),
    );
  }

  return { view, tier: "frequent", refresh: whenChanged(() => activity(live.summary), readNewest) };
}
