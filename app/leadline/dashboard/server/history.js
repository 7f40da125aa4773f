// A session's history, thinned for plots. After the first request it asks only for what is new.

import { get, sessionPath } from "./api.js";

const ITERATIONS = 300;
const EVALUATIONS = 500;

/** How many of the `fresh` rows keep the whole of `total` at about `size` rows. */
const fairShare = (fresh, total, size) => Math.max(1, Math.min(size, Math.ceil((size * fresh) / Math.max(total, 1))));

/** Halves rows that have outgrown twice their size, evenly along `field`, and keeps both ends. */
function compact(rows, field, size) {
  if (rows.length <= 2 * size) return rows;
  const last = rows.at(-1);
  const bucket = (row) => Math.floor((row[field] * size) / last[field]);
  return rows.filter((row, i) => i === 0 || row === last || bucket(row) !== bucket(rows[i - 1]));
}

export class Iterations {
  rows = [];
  #seen = 0;

  /** `slice` has the `first_parameter` and `parameters` of the part of each iterate to keep. */
  constructor(slice) {
    this.slice = slice;
  }

  async catchUp(summary, signal) {
    if (summary.iteration <= this.#seen) return;
    const thin = fairShare(summary.iteration - this.#seen, summary.iteration, ITERATIONS);
    const query = { after: this.rows.at(-1)?.iteration, thin, ...this.slice };
    const { iterations } = await get(`${sessionPath(summary.id)}/iterations`, query, signal);
    this.rows = compact([...this.rows, ...iterations], "iteration", ITERATIONS);
    this.#seen = this.rows.at(-1)?.iteration ?? 0;
  }
}

export class Evaluations {
  rows = [];
  #settled = [];
  #spent = 0;

  async catchUp(summary, signal) {
    const spent = summary.evaluations.done + summary.evaluations.failed;
    if (spent === this.#spent) return;
    const after = this.#settled.at(-1)?.id;
    const handedOut = spent + summary.evaluations.leased;
    const thin = fairShare(handedOut - (after ?? 0) + 1, handedOut, EVALUATIONS);
    const { evaluations } = await get(`${sessionPath(summary.id)}/evaluations`, { after, thin, parameters: 0 }, signal);
    // Results arrive in any order, so the evaluations of loops that are still open are read again next time.
    const open = evaluations.filter((row) => row.iteration >= summary.iteration);
    const closed = evaluations.filter((row) => row.iteration < summary.iteration);
    this.#settled = compact([...this.#settled, ...closed], "id", EVALUATIONS);
    this.rows = compact([...this.#settled, ...open], "id", EVALUATIONS).filter((row) => row.value !== null);
    this.#spent = spent;
  }
}
