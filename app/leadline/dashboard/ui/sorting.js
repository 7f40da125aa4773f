// The order of a table, which the address keeps.

import { chosen } from "../address.js";
import { h } from "./render.js";

const byName = new Intl.Collator(undefined, { numeric: true });

/**
 * The choice `name` holds a key of `columns`, reversed by a leading "-", and `fallback` is written the same way.
 * A column has a `label`, the `value` of a row to sort by, and may be `numeric`.
 */
export function ordering(name, columns, fallback) {
  const keyOf = (choice) => choice.replace(/^-/, "");
  const choice = Object.hasOwn(columns, keyOf(chosen(name))) ? chosen(name) : fallback;
  const descending = choice.startsWith("-");

  return {
    isDefault: choice === fallback,

    /** Rows without a value come last either way. */
    sorted(rows) {
      const { value } = columns[keyOf(choice)];
      const compare = ([a], [b]) => {
        if (a === null || b === null) return (a === null) - (b === null);
        return (typeof a === "string" ? byName.compare(a, b) : a - b) * (descending ? -1 : 1);
      };
      return rows
        .map((row) => [value(row), row])
        .sort(compare)
        .map(([, row]) => row);
    },

    heading(key, pick) {
      const { label, numeric } = columns[key];
      const isCurrent = key === keyOf(choice);
      const next = isCurrent && !descending ? `-${key}` : key;
      return h(
        "th",
        { key, class: numeric && "number", "aria-sort": isCurrent && (descending ? "descending" : "ascending") },
        h("button", { title: label, onclick: () => pick({ [name]: next === fallback ? "" : next }) }, label),
      );
    },
  };
}
