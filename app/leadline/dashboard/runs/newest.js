// An unbroken stretch of a session's evaluations that ends with the newest.

import { afterPlace, historySize, isSettled, placeOf } from "./places.js";

const PAGE_SIZE = 2000;

export class Newest {
  rows = [];
  /** How many evaluations come before the stretch. */
  skipped = 0;
  #settled = [];

  /** `query` says which parameters and outputs to read. The places hold for as long as `imported` does. */
  constructor(query, imported) {
    Object.assign(this, { query, imported });
  }

  /** Holds at least the `wanted` newest. It asks only for those that it lacks, or that may have changed. */
  async catchUp({ summary, get }, wanted) {
    const read = async (from, to) => {
      const rows = [];
      let after = afterPlace(summary, from);
      while (after !== null && from + rows.length < to) {
        const limit = Math.min(PAGE_SIZE, to - from - rows.length);
        const page = await get("/evaluations", { ...this.query, after, limit });
        rows.push(...page.evaluations);
        after = page.next;
      }
      return rows;
    };
    const from = Math.max(0, historySize(summary) - wanted);
    const kept = this.#settled.filter(({ id }) => placeOf(summary, id) > from);
    const [first, last] = kept.length ? [kept[0], kept.at(-1)].map(({ id }) => placeOf(summary, id)) : [from + 1, from];
    // The session may have gone on since its summary was read, so the newer ones have some room.
    const [older, newer] = await Promise.all([
      read(from, first - 1),
      read(last, historySize(summary) + PAGE_SIZE / 10),
    ]);
    this.rows = [...older, ...kept, ...newer];
    this.#settled = this.rows.filter((row) => isSettled(summary, row));
    this.skipped = from;
  }
}
