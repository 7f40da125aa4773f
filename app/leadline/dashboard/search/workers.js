// Who has worked on the session.

import { whenChanged } from "../server/polling.js";
import { card, empty, loading, nameCell, numberCell, numberHeading, table, timeAgo } from "../ui/elements.js";
import { count, duration } from "../ui/format.js";
import { h } from "../ui/render.js";
import { activity } from "../session/summary.js";

const LIMIT = 100;
const HEADINGS = ["Worker", ...["Leased", "Done", "Failed", "Mean time", "Last seen"].map(numberHeading)];
const byName = new Intl.Collator(undefined, { numeric: true });

export const workerName = (name) => name || "An unnamed worker";

const row = ({ name, leased, done, failed, seconds, seen_at: seenAt }) =>
  h(
    "tr",
    { key: `worker ${name}` },
    nameCell(workerName(name)),
    numberCell(count(leased)),
    numberCell(count(done)),
    numberCell(h("span", { class: failed > 0 && "bad" }, count(failed))),
    numberCell(duration(done ? seconds / done : null)),
    numberCell(timeAgo(seenAt)),
  );

export function workersPanel(live) {
  let workers = null;

  async function load() {
    const reply = await live.get("/workers", { limit: LIMIT });
    // In the server's order, last seen first, busy workers would swap places at every refresh.
    workers = reply.workers.sort((a, b) => byName.compare(a.name ?? "", b.name ?? ""));
  }

  function view() {
    const hint = workers?.length === LIMIT ? `The ${LIMIT} seen last` : "By the names they give";
    const frame = { title: "Workers", hint, width: 6 };
    if (!workers) return card(frame, loading());
    if (!workers.length) return card(frame, empty("No worker has given its name yet."));
    return card(frame, h("div.capped", {}, table("Workers", HEADINGS, workers.map(row))));
  }

  return { view, tier: "frequent", refresh: whenChanged(() => activity(live.summary), load) };
}
