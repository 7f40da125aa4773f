// The top of a session's page: what needs saying, and the key figures.

import { copyable } from "../ui/clipboard.js";
import { meter, notice, statusBadge, timeAgo } from "../ui/elements.js";
import { count, counted, duration, number, percent, rate } from "../ui/format.js";
import { h } from "../ui/render.js";
import { isDuel, objectiveName } from "./question.js";
import { concerns, idleText, isIdle, isOpen, pace, spent, titleOf } from "./summary.js";

// What can stand in a shell command as it is, and cannot be taken for a flag.
const SHELL_SAFE = /^\w[\w.-]*$/;

export const serverAddress = () => new URL(".", location.href).href.slice(0, -1);

function workCommand({ summary, session }) {
  const reference = SHELL_SAFE.test(summary.name ?? "") ? summary.name : summary.id;
  const names = summary.dimension <= 6 ? (session?.spec.parameters.map(({ name }) => name) ?? []) : [];
  const sides = isDuel(summary) ? [...names, ...names.map((name) => `versus.${name}`)] : names;
  const placeholders = names.every((name) => SHELL_SAFE.test(name)) ? sides.map((name) => ` {${name}}`).join("") : "";
  const command = `leadline work ${reference} -j ${summary.parallelism ?? 2} -- ./simulator${placeholders} {seed}`;
  return `LEADLINE_URL=${serverAddress()} ${command}`;
}

function callForWorkers(live, opening) {
  const token = live.needsToken && " Set LEADLINE_TOKEN to a worker's token first.";
  return [
    h("p", {}, h("strong", {}, opening), " Start one, with your program in place of ./simulator.", token),
    copyable(workCommand(live), "the command"),
  ];
}

/** `above` stands over the title, and `beside` at the other end of its row. */
export function heading({ summary, session }, { above, beside }) {
  const ended = summary.status === "finished" || summary.status === "stopped";
  const isMisfit = session && objectiveName(session) === "Misfit";
  const facts = [
    summary.method,
    isMisfit ? "calibration" : summary.direction,
    isDuel(summary) && "duels",
    counted(summary.dimension, "parameter"),
  ];
  return h(
    "div.page-heading",
    {},
    h(
      "div",
      {},
      above,
      h(
        "div.title",
        {},
        h("h1", {}, titleOf(summary)),
        statusBadge(summary.status),
        ended && h("span.hint", {}, summary.reason),
      ),
      h("p.hint", {}, facts.filter(Boolean).join(" · "), " · created ", timeAgo(summary.created_at)),
    ),
    beside,
  );
}

export function notices(live) {
  const { summary } = live;
  const untouched = summary.status === "running" && !spent(summary) && !summary.evaluations.leased;
  const waiting = !live.report && (untouched || isIdle(summary));
  const opening = untouched ? "This session is waiting for a worker." : idleText(summary);
  return h(
    "div.notices",
    {},
    waiting && notice(untouched ? "info" : "warn", callForWorkers(live, opening)),
    concerns(summary)
      .filter(({ idle }) => !idle)
      .map(({ tone, text }) => notice(tone, text)),
  );
}

const figure = (label, value, detail) =>
  h("div", {}, h("dt", {}, label), h("dd.value", {}, value), h("dd.hint", {}, detail));

function paceFigures({ summary, iterations, report }) {
  if (isOpen(summary) && !report) {
    const { rate: perSecond, secondsLeft } = pace(summary);
    return [
      figure("Rate", rate(perSecond), "recent results"),
      figure("Time left", duration(secondsLeft), `${count(summary.budget - spent(summary))} to go`),
    ];
  }
  const end = iterations?.rows.at(-1)?.completed_at;
  const seconds = end && (Date.parse(end) - Date.parse(summary.created_at)) / 1000;
  return [
    figure("Rate", rate(seconds && summary.evaluations.done / seconds), "over the whole run"),
    figure("Run time", duration(seconds), "to the last iteration"),
  ];
}

export function keyFigures(live) {
  const { summary } = live;
  const { budget, evaluations, parallelism } = summary;
  const extras = `${count(evaluations.retries)} retried · ${count(evaluations.second_copies)} copied`;
  const besides = [
    summary.imported > 0 && `${count(summary.imported)} imported besides`,
    summary.excluded > 0 && `${count(summary.excluded)} excluded`,
  ];
  return h(
    "dl.figures",
    {},
    figure(
      "Budget spent",
      [count(spent(summary)), h("small", {}, ` of ${count(budget)} · ${percent(spent(summary), budget)}`)],
      [meter("Budget spent", spent(summary), budget, summary.status), besides.filter(Boolean).join(" · ")],
    ),
    figure("Latest value", number(summary.value), `after ${counted(summary.iteration, "iteration")}`),
    paceFigures(live),
    figure(
      "Workers",
      count(summary.workers),
      parallelism ? `parallelism ${count(parallelism)}` : "parallelism not set",
    ),
    figure("Failed", count(evaluations.failed), extras),
  );
}
