// Numbers and times for people. Whatever is copied or exported bypasses this file.

import { serverNow } from "../server/connection.js";

const NONE = "–";
const WHOLE = new Intl.NumberFormat("en-US");
const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export const count = (n) => (n == null ? NONE : WHOLE.format(n));

export const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

export function number(value, digits = 4) {
  if (value == null) return NONE;
  const size = Math.abs(value);
  if (size !== 0 && (size < 1e-4 || size >= 10 ** Math.max(7, digits))) {
    return value
      .toExponential(digits - 1)
      .replace(/\.?0+e/, "e")
      .replace("e+", "e");
  }
  const most = Math.max(digits, Math.floor(size).toString().length);
  // Trailing zeros stay where they come from rounding: 41.70 is not 41.7.
  const fewest = Number(value.toPrecision(most)) === value ? 1 : most;
  return (value + 0).toLocaleString("en-US", { minimumSignificantDigits: fewest, maximumSignificantDigits: most });
}

/** Significant digits enough to tell the ends of an interval apart, however far from zero it lies. */
export function digitsFor(range) {
  if (!range || range[0] === range[1]) return 4;
  const [low, high] = range;
  const needed = Math.ceil(Math.log10(Math.max(Math.abs(low), Math.abs(high)) / Math.abs(high - low))) + 2;
  return Math.max(4, Math.min(needed || 0, 15));
}

export const interval = (range) => (range ? range.map((end) => number(end, digitsFor(range))).join(" to ") : NONE);

/** Rounds down, so that 100% means all. */
export const percent = (part, whole) => `${Math.floor((100 * part) / whole)}%`;

/** A share of 1. It says 0% or 100% only if that is exact. */
export function share(part) {
  if (part == null) return NONE;
  if (part > 0 && part < 0.005) return "<1%";
  return part < 1 && part >= 0.995 ? ">99%" : `${count(Math.round(100 * part) + 0)}%`;
}

export const signed = (value, digits) => `${value > 0 ? "+" : ""}${number(value, digits)}`;

/** The first few of many texts, and how many more there are. */
export function listed(texts, most) {
  const more = texts.length > most ? ` and ${count(texts.length - most)} more` : "";
  return texts.slice(0, most).join(", ") + more;
}

export function duration(seconds) {
  if (seconds == null) return NONE;
  if (seconds < 0.9995) return `${number(seconds * 1000, seconds < 0.01 ? 1 : 2)} ms`;
  if (seconds < 59.5) return `${number(seconds, 2)} s`;
  const minutes = Math.round(seconds / 60);
  if (minutes < 60) return `${minutes} min`;
  const hours = Math.floor(minutes / 60);
  if (hours >= 48) return `${count(Math.round(hours / 24))} days`;
  return minutes % 60 ? `${hours} h ${minutes % 60} min` : `${hours} h`;
}

export function rate(perSecond) {
  if (!perSecond) return NONE;
  if (perSecond >= 1) return `${number(perSecond, 2)}/s`;
  return perSecond >= 1 / 60 ? `${number(perSecond * 60, 2)}/min` : `${number(perSecond * 3600, 2)}/h`;
}

export const secondsSince = (time) => (serverNow() - Date.parse(time)) / 1000;

export function ago(time) {
  const seconds = secondsSince(time);
  return seconds < 10 ? "just now" : `${duration(seconds)} ago`;
}

export const moment = (time) => MOMENT.format(new Date(time));

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
