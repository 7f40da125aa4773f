// The trend of noisy values, and the scale they are shown on.

import { chosen } from "../address.js";
import { switcher } from "../ui/elements.js";

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return sorted[Math.floor((sorted.length - 1) / 2)] / 2 + sorted[Math.floor(sorted.length / 2)] / 2;
}

/**
 * A running median of the iterations' values, which one wild measurement cannot move. Its window is centred, so it
 * does not lag, and starts narrow, so it follows the fast descent at the start of a run.
 */
export function trendOf(iterations) {
  const rows = iterations.filter((row) => row.value !== null);
  const values = rows.map((row) => row.value);
  const widest = Math.floor(rows.length / 25);
  return rows.map((row, i) => {
    const reach = Math.min(widest, i);
    return { ...row, value: median(values.slice(i - reach, i + reach + 1)) };
  });
}

/** The type of the value axis, and the switch for it. Only positive values can be on a logarithmic one. */
export function valueScale(values, choose) {
  const possible = values.length > 0 && values.every((value) => value > 0);
  const type = possible && chosen("scale") === "log" ? "log" : "linear";
  const options = [
    ["linear", "Linear"],
    ["log", "Log"],
  ];
  const pick = (scale) => choose({ scale: scale === "log" ? scale : "" });
  return { type, control: possible && switcher("Scale of values", options, type, pick) };
}
