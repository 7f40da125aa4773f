// A session's history, thinned for plots. After the first request it asks only for what is new.

const ITERATIONS = 300;

/** How many of the `fresh` rows keep the whole of `total` at about `size` rows. */
export const fairShare = (fresh, total, size) =>
  Math.max(1, Math.min(size, Math.ceil((size * fresh) / Math.max(total, 1))));

/** Halves rows that have outgrown twice their size, evenly along `field`, and keeps both ends. */
export function compact(rows, field, size) {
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

  /** `get` reads a part of the session. */
  async catchUp(summary, get) {
    if (summary.iteration <= this.#seen) return;
    const thin = fairShare(summary.iteration - this.#seen, summary.iteration, ITERATIONS);
    const query = { after: this.rows.at(-1)?.iteration, thin, ...this.slice };
    const { iterations } = await get("/iterations", query);
    this.rows = compact([...this.rows, ...iterations], "iteration", ITERATIONS);
    this.#seen = this.rows.at(-1)?.iteration ?? 0;
  }
}
