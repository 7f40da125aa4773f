// What a session's summary means to an operator.

import { duration, secondsSince } from "../ui/format.js";

const IDLE_SECONDS = 30;

export const titleOf = (summary) => summary.name ?? summary.id.slice(0, 8);

export const spent = (summary) => summary.evaluations.done + summary.evaluations.failed;

export const isOpen = (summary) => summary.status === "running" || summary.status === "paused";

/** It goes on only if someone resumes it. */
export const isHalted = (summary) => summary.status === "paused" || summary.status === "failed";

const isBroken = (summary) => summary.status === "failed" || summary.paused_by === "failures";

/** Changes whenever a worker asks or tells. */
export const activity = (summary) => [summary.status, summary.evaluations, summary.updated_at];

/** Running, but nobody has worked on it for a while. */
export const isIdle = (summary) =>
  summary.status === "running" && !summary.evaluations.leased && secondsSince(summary.updated_at) > IDLE_SECONDS;

export const idleText = (summary) => `No worker has been active for ${duration(secondsSince(summary.updated_at))}.`;

/** Rate and time left describe work in progress, and would mislead once it has ceased. */
export const pace = (summary) =>
  summary.status === "running" && !isIdle(summary)
    ? { rate: summary.rate, secondsLeft: summary.seconds_left }
    : { rate: null, secondsLeft: null };

/**
 * How much better the value is than at the start, in the session's direction, or null if nothing tells. Until
 * validation has `measured` the start, the first loops stand in for it.
 */
export function gainOf({ value, start_value: start, trend, direction, measures }) {
  const from = start ?? (trend.length > 1 && measures !== "difference" ? trend[0] : null);
  const amount = direction === "maximize" ? value - from : from - value;
  if (value === null || from === null || !Number.isFinite(amount)) return null;
  return { amount, from, share: from * value > 0 ? amount / Math.abs(from) : null, measured: start !== null };
}

/** What the operator should know, the gravest first, each as a `tone` and a `text`. */
export function concerns(summary) {
  const all = [
    isHalted(summary) && { tone: isBroken(summary) ? "bad" : "warn", text: summary.reason },
    isIdle(summary) && { tone: "warn", text: idleText(summary), idle: true },
    ...summary.warnings.map((text) => ({ tone: "warn", text })),
  ];
  return all.filter((concern) => concern?.text);
}

export const needsAttention = (summary) =>
  summary.status === "failed" || (isOpen(summary) && concerns(summary).length > 0);

/** Lower comes first. */
export function urgency(summary) {
  if (isBroken(summary)) return 0;
  if (needsAttention(summary)) return summary.status === "paused" ? 1 : 2;
  if (isOpen(summary)) return 3;
  return summary.warnings.length ? 4 : 5;
}

/** The visitor may change the session's bounds and settings, and its status allows that. */
export const mayChange = ({ steering, summary }) =>
  Boolean(steering) && (isOpen(summary) || summary.status === "finished");
