// The open inner loops, and who holds them up.

import { whenChanged } from "../server/polling.js";
import { serverNow } from "../server/connection.js";
import { legend } from "../ui/charts.js";
import { card, empty, loading } from "../ui/elements.js";
import { count, counted, duration } from "../ui/format.js";
import { h } from "../ui/render.js";
import { activity, isOpen } from "../session/summary.js";
import { workerName } from "./workers.js";

const LOOPS_SHOWN = 6;
const PARTS = [
  ["done", "series-0", "Done"],
  ["failed", "bad", "Failed"],
  ["leased", "leased", "Leased"],
  ["waiting", "line", "Waiting"],
];

function bar(loop) {
  const parts = PARTS.filter(([field]) => loop[field]);
  const label = parts.map(([field, , name]) => `${count(loop[field])} ${name.toLowerCase()}`).join(", ");
  return h(
    "div.stack",
    { role: "img", "aria-label": label, title: label },
    parts.map(([field, name]) => h("span", { key: field, style: `flex: ${loop[field]}; background: var(--${name})` })),
  );
}

function holder(lease, secondsSinceRead) {
  const left = (Date.parse(lease.lease_expires_at) - serverNow()) / 1000;
  return h(
    "li",
    { key: `${lease.id} ${lease.worker}` },
    h("strong", {}, workerName(lease.worker)),
    ` has held evaluation ${lease.id} for ${duration(lease.seconds + secondsSinceRead)}`,
    lease.attempt > 1 && `, attempt ${lease.attempt}`,
    " ",
    h("span.hint", {}, left > 0 ? `(lease ends in ${duration(left)})` : "(lease ran out)"),
  );
}

/** Loops are applied in order, so the oldest holds up the rest and shows the most. */
function loopItem(loop, isOldest, secondsSinceRead) {
  const leases = loop.leases.slice(0, isOldest ? 4 : 1);
  const others = loop.leased - leases.length;
  return h(
    "li",
    { key: loop.iteration },
    h(
      "h3",
      {},
      h("span", {}, `Iteration ${count(loop.iteration + 1)} `, h("span.hint", {}, loop.phase)),
      h("span.hint", {}, `${count(loop.done + loop.failed)} of ${count(loop.size)}`),
    ),
    bar(loop),
    h(
      "ul.holders",
      {},
      leases.map((lease) => holder(lease, secondsSinceRead)),
      isOldest && others > 0 && h("li.hint", {}, `and ${counted(others, "younger lease")}`),
    ),
  );
}

export function loopsPanel(live) {
  let loops = null;
  let readAt = 0;

  async function load() {
    if (live.report) return;
    ({ loops } = await live.get("/loops"));
    readAt = Date.now();
  }

  function view() {
    if (!isOpen(live.summary) || live.report) return null;
    const frame = { title: "Open inner loops", hint: "Oldest first, with who holds them up", width: 6 };
    if (!loops) return card(frame, loading());
    if (!loops.length) return card(frame, empty("No loop is open."));
    const begun = loops.filter((loop, i) => i === 0 || loop.waiting < loop.size);
    const items = begun.slice(0, LOOPS_SHOWN).map((loop, i) => loopItem(loop, i === 0, (Date.now() - readAt) / 1000));
    return card(
      frame,
      h("ul.loops", {}, items),
      loops.length > items.length && h("p.hint", {}, `and ${counted(loops.length - items.length, "younger loop")}`),
      legend(PARTS.map(([, name, label]) => ["dot", name, label])),
    );
  }

  // A renewal changes nothing in the summary, so leases are read for as long as there are any.
  const stamp = () => [activity(live.summary), live.summary.evaluations.leased && Date.now()];
  return { view, tier: "frequent", refresh: whenChanged(stamp, load) };
}
