// Failed attempts, with their error and the point that brings them about again.

import { whenChanged } from "../server/polling.js";
import { copy } from "../ui/clipboard.js";
import { card, empty, loading, timeAgo } from "../ui/elements.js";
import { count, number } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h, isInUse } from "../ui/render.js";
import { toast } from "../ui/toast.js";
import { activity } from "./summary.js";
import { workerName } from "./workers.js";

const PAGE_SIZE = 10;
const MOST_KEPT = 200;
const PARAMETERS_SHOWN = 12;

const keyOf = (failure) => `${failure.id} ${failure.attempt} ${failure.failed_at}`;
const complain = (error) => toast(error.message, { failed: true });

async function copyPoint(live, { id, x, seed }) {
  const names = live.session.spec.parameters.map(({ name }) => name);
  const whole =
    x.length === names.length ? x : (await live.get("/evaluations", { after: id - 1, limit: 1 })).evaluations[0].x;
  const params = Object.fromEntries(names.map((name, i) => [name, whole[i]]));
  await copy(JSON.stringify({ params, seed }, null, 2), "the point and its seed as JSON");
}

function item(live, failure) {
  const { parameters } = live.session.spec;
  const setting = (name, text, title) => h("li", { title }, h("span.hint", {}, name), " ", text);
  return h(
    "li",
    { key: keyOf(failure) },
    h(
      "h3",
      {},
      h(
        "span",
        {},
        `Evaluation ${failure.id} `,
        h("span.hint", {}, `attempt ${failure.attempt} · ${workerName(failure.worker)} · `, timeAgo(failure.failed_at)),
      ),
      h("button.quiet", { onclick: () => copyPoint(live, failure).catch(complain) }, icon("copy"), "Copy point"),
    ),
    h("pre.error", {}, failure.error),
    h(
      "ul.point",
      {},
      failure.x.map((value, i) => setting(parameters[i].name, number(value), String(value))),
      parameters.length > failure.x.length &&
        h("li.hint", {}, `and ${count(parameters.length - failure.x.length)} more`),
      setting("seed", failure.seed),
    ),
  );
}

export function failuresPanel(live) {
  let failures = null;
  let next = null;
  const read = (after) => live.get("/failures", { after, limit: PAGE_SIZE, parameters: PARAMETERS_SHOWN });

  /** Puts new failures above those on show. When too many came between, the list starts again, unless it is in use. */
  async function readNewest() {
    const page = await read(null);
    const known = new Set(failures?.map(keyOf));
    const fresh = page.failures.filter((failure) => !known.has(keyOf(failure)));
    const list = document.querySelector(".failures");
    const joins = fresh.length < page.failures.length && failures.length < MOST_KEPT;
    if (joins || (list && isInUse(list))) failures = [...fresh, ...failures];
    else ({ failures, next } = page);
  }

  async function readOlder() {
    const after = next;
    const page = await read(after);
    if (after !== next) return;
    failures = [...failures, ...page.failures];
    next = page.next;
    live.draw();
  }

  function view() {
    const frame = { title: "Failures", hint: "Failed attempts, newest first" };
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

  return { view, refresh: whenChanged(() => activity(live.summary), readNewest) };
}
