// The evaluations to plot: all of them, or an even sample with the failed and the excluded ones added.

import { compact, fairShare } from "../server/history.js";
import { excludedIds, isStart, outputItems, startOf } from "../session/question.js";
import { spent } from "../session/summary.js";
import { afterPlace, historySize, isSettled, placeOf } from "./places.js";

const OWN = 500;
const IMPORTED = 300;
const MOST_THINNED = 3000;
// Beyond this many, the even sample holds enough of them.
const MOST_FAILED = 500;
// Excluded runs are read in stretches. These two bound the cost of a long list of them.
const STRETCH = 100;
const MOST_STRETCHES = 30;
// Beyond these, a page of rows would cost more than all else that the dashboard reads.
export const MOST_PARAMETERS = 48;
export const MOST_OUTPUTS = 100;

export function hasFewOutputs(spec) {
  const { length } = outputItems(spec);
  return length > 0 && length <= MOST_OUTPUTS;
}

/** Of many parameters, a few that moved are enough to tell validation's runs at the start from those at the answer. */
function sliceFor({ session }) {
  const { spec, recommendation, dimension } = session;
  if (dimension <= MOST_PARAMETERS) return { first_parameter: 0, parameters: dimension };
  if (recommendation.start_value === null) return { first_parameter: 0, parameters: 0 };
  const moved = spec.parameters.findIndex((parameter, i) => recommendation.x[i] !== startOf(session, parameter));
  return { first_parameter: Math.max(moved, 0), parameters: MOST_PARAMETERS };
}

export class Sample {
  /** In the history's order, each with `excluded` and `atStart`. It is a new array only after a change. */
  rows = [];
  isThinned = false;
  #live;
  #query;
  #stamp;
  #imported;
  #settled;
  #failed;
  #excluded;

  constructor(live) {
    this.#live = live;
  }

  /** After the first time, it asks only for what is new. */
  async catchUp() {
    const { summary, session } = this.#live;
    const query = { ...sliceFor(this.#live), outputs: hasFewOutputs(session.spec) };
    if (JSON.stringify(query) !== JSON.stringify(this.#query)) this.#startAfresh(query);
    const stamp = [spent(summary), summary.imported, session.changes.length].join();
    if (stamp === this.#stamp) return;
    const [imported, own] = await Promise.all([this.#readImported(summary), this.#readOwn(summary)]);
    const finished = own.filter(({ status }) => status === "done" || status === "failed");
    this.isThinned = imported.length + finished.length < summary.imported + spent(summary);
    const rows = new Map([...imported, ...finished].map((row) => [row.id, row]));
    if (this.isThinned) {
      const marked = await Promise.all([this.#readFailed(summary), this.#readExcluded(summary, session, rows)]);
      for (const row of marked.flat()) rows.set(row.id, row);
    }
    this.rows = this.#labelled([...rows.values()], session).sort(
      (a, b) => placeOf(summary, a.id) - placeOf(summary, b.id),
    );
    this.#stamp = stamp;
  }

  #startAfresh(query) {
    this.#query = query;
    this.#stamp = null;
    this.#imported = { count: 0, rows: [] };
    this.#settled = [];
    this.#failed = [];
    this.#excluded = new Map();
  }

  async #read(query) {
    return (await this.#live.get("/evaluations", { ...this.#query, ...query })).evaluations;
  }

  async #readImported(summary) {
    const count = summary.imported;
    if (count !== this.#imported.count) {
      const thin = Math.min(MOST_THINNED, Math.ceil((IMPORTED * historySize(summary)) / count));
      const rows = await this.#read(count <= IMPORTED ? { limit: count } : { thin });
      this.#imported = { count, rows: rows.filter(({ id }) => id < 0) };
    }
    return this.#imported.rows;
  }

  async #readOwn(summary) {
    if (!spent(summary)) return [];
    const seen = this.#settled.at(-1)?.id ?? 0;
    const handedOut = historySize(summary) - summary.imported;
    const thin = fairShare(handedOut - seen + 1, handedOut, OWN);
    const after = afterPlace(summary, summary.imported + seen);
    const rows = (await this.#read({ after, thin })).filter(({ id }) => id > 0);
    // Results arrive in any order, so the evaluations of loops that are still open are read again next time.
    this.#settled = compact([...this.#settled, ...rows.filter((row) => isSettled(summary, row))], "id", OWN);
    return compact([...this.#settled, ...rows.filter((row) => !isSettled(summary, row))], "id", OWN);
  }

  async #readFailed(summary) {
    const { failed } = summary.evaluations;
    if (failed === this.#failed.length || failed > MOST_FAILED) return this.#failed;
    const rows = await this.#read({ status: "failed", after: this.#failed.at(-1)?.id, limit: MOST_FAILED });
    this.#failed = [...this.#failed, ...rows.filter((row) => isSettled(summary, row))];
    return [...this.#failed, ...rows];
  }

  async #readExcluded(summary, session, sampled) {
    const wanted = new Set(excludedIds(session).filter((id) => !sampled.has(id) && !this.#excluded.has(id)));
    let places = [...wanted].map((id) => placeOf(summary, id)).sort((a, b) => a - b);
    for (let stretch = 0; places.length && stretch < MOST_STRETCHES && this.#excluded.size < OWN; stretch++) {
      const [first] = places;
      const last = places.findLast((place) => place < first + STRETCH);
      const rows = await this.#read({ after: afterPlace(summary, first - 1), limit: last - first + 1 });
      for (const row of rows) if (wanted.has(row.id)) this.#excluded.set(row.id, row);
      places = places.filter((place) => place > last);
    }
    return [...this.#excluded.values()];
  }

  #labelled(rows, session) {
    const excluded = new Set(excludedIds(session));
    const { first_parameter: first, parameters } = this.#query;
    // Runs at the start are no surprise while the search is still there.
    const comesLate = ({ phase, iteration }) =>
      phase === "validation" || (phase === "search" && iteration > 0 && parameters === session.dimension);
    const atStart = (row) => comesLate(row) && isStart(session, row.x, first);
    return rows.map((row) => ({ ...row, excluded: excluded.has(row.id), atStart: !row.versus && atStart(row) }));
  }
}
