// The trend of noisy values, and the scale they are shown on.

import { chosen } from "../address.js";
import { switcher } from "../ui/elements.js";

export const measured = (rows) => rows.map((row) => row.value).filter((value) => value !== null);

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.floor((sorted.length - 1) / 2)] / 2 + sorted[Math.floor(sorted.length / 2)] / 2;
}

/**
 * A running median of the iterations' values, which one wild measurement cannot move. Its window is centred, so it
 * does not lag, and starts narrow, so it follows the fast descent at the start of a run. Validation measures the
 * recommendation itself, so its value stands as it is.
 */
export function trendOf(iterations) {
  const rows = iterations.filter((row) => row.value !== null);
  const values = rows.map((row) => row.value);
  const widest = Math.floor(rows.length / 25);
  return rows.map((row, i) => {
    if (row.phase === "validation") return row;
    const reach = Math.min(widest, i);
    return { ...row, value: median(values.slice(i - reach, i + reach + 1)) };
  });
}

/** A range that leaves out the highest and lowest tenth: the start of the run, outliers and penalties. */
function closeRange(values) {
  const sorted = values.toSorted((a, b) => a - b);
  const cut = Math.ceil(sorted.length / 10);
  const [low, high] = [sorted[cut], sorted.at(-1 - cut)];
  const padding = (high - low) / 10;
  return padding > 0 ? { range: [low - padding, high + padding] } : {};
}

/** The chosen scale for values: its `name`, its `yaxis`, and the `control` that chooses it. */
export function valueScale(iterations, evaluations, choose) {
  const values = measured([...iterations, ...evaluations]);
  const positive = values.every((value) => value > 0);
  const options = [["", "All"], ["close", "Close up"], ...(positive ? [["log", "Log"]] : [])];
  const name = options.some(([option]) => option === chosen("scale")) ? chosen("scale") : "";
  return {
    name,
    yaxis: { type: name === "log" ? "log" : "linear", ...(name === "close" && closeRange(measured(iterations))) },
    control: values.length > 0 && switcher("Scale of values", options, name, (scale) => choose({ scale })),
  };
}
