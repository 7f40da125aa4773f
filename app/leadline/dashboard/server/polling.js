// Keeps a page fresh without taking the server away from its workers.

import { timeRedrawing } from "../ui/charts.js";

const SHORTEST_REST_MS = 2000;
const LONGEST_REST_MS = 15_000;
// A refresh that took a second is followed by this many of rest, so large sessions and busy servers are asked less.
// Drawing counts too, since the browser often shares its cores with the workers.
const REST_PER_WORK = 20;

/**
 * Calls `refresh` now and after every rest, one call at a time and never in a hidden tab, until `signal` ends it.
 * `settled` follows each call, with its error or null. Returns a function that cuts the rest short.
 */
export function poll(signal, { refresh, settled, longestRest = LONGEST_REST_MS }) {
  let timer;
  let busy = false;
  let wanted = false;
  let opening = true;
  let redrawn = timeRedrawing();

  async function run() {
    clearTimeout(timer);
    if (signal.aborted || document.hidden) return;
    wanted = busy;
    if (busy) return;
    busy = true;
    const started = performance.now();
    const error = await refresh().then(
      () => null,
      (thrown) => thrown,
    );
    busy = false;
    if (signal.aborted) return;
    // The first refresh competes with the loading page, and a failed one did no work: neither tells the cost.
    const work = opening || error ? 0 : performance.now() - started + timeRedrawing() - redrawn;
    redrawn = timeRedrawing();
    opening = false;
    timer = setTimeout(run, wanted ? 0 : Math.min(Math.max(SHORTEST_REST_MS, work * REST_PER_WORK), longestRest));
    if (error && error.status === undefined) reportError(error); // the dashboard's own fault
    settled(error?.outage ? null : error); // an outage has a notice of its own
  }

  document.addEventListener("visibilitychange", run, { signal });
  queueMicrotask(run);
  return run;
}

/** Wraps `load` so that it runs only when `stamp` has changed since its last success. */
export function whenChanged(stamp, load) {
  let loaded;
  return async () => {
    const current = JSON.stringify(stamp());
    if (current === loaded) return;
    await load();
    loaded = current;
  };
}
