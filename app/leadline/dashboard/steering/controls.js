// What an operator can do to a session.

import { mayControl } from "../server/access.js";
import { send, sessionPath } from "../server/api.js";
import { isHalted, isOpen, spent, titleOf } from "../session/summary.js";
import { openDialog } from "../ui/dialogs.js";
import { field } from "../ui/elements.js";
import { count, counted } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { complain, toast } from "../ui/toast.js";
import { askForBounds } from "./bounds.js";
import { change } from "./change.js";
import { askForEarlierRuns } from "./earlier-runs.js";
import { askForEnding } from "./ending.js";
import { askToExclude } from "./exclude.js";
import { askToExport } from "./export.js";

/** The dialogs that panels open. */
export const steering = {
  editBounds: askForBounds,
  editEnding: askForEnding,
  addRuns: askForEarlierRuns,
  exclude: askToExclude,
};

function pauseOrResume(live) {
  const request = isHalted(live.summary)
    ? { action: "/resume", done: "Resumed" }
    : { action: "/pause", done: "Paused" };
  change(live, request).catch(complain);
}

function askForNumber(live, { title, name, label, value, min, hint }) {
  openDialog({
    title,
    content: field(label, h("input", { name, type: "number", required: true, min, value }), hint),
    action: "Save",
    submit(form) {
      const wanted = Number(form.get(name));
      return change(live, { method: "PATCH", body: { [name]: wanted }, done: `${label} is now ${count(wanted)}` });
    },
  });
}

function askForBudget(live) {
  const { summary } = live;
  const reopens = summary.status === "finished" ? " A larger budget reopens a session that spent its own." : "";
  askForNumber(live, {
    title: "Extend the budget",
    name: "budget",
    label: "Budget",
    value: summary.budget,
    min: 1,
    hint: `Evaluations in all, with the ${count(spent(summary))} already spent.${reopens}`,
  });
}

function askForParallelism(live) {
  askForNumber(live, {
    title: "Change parallelism",
    name: "parallelism",
    label: "Parallelism",
    value: live.summary.parallelism,
    min: 1,
    hint: "How many workers to keep busy. Inner loops that are already open keep their size.",
  });
}

function askToStop(live) {
  openDialog({
    title: `Stop “${titleOf(live.summary)}”?`,
    content: h("p", {}, "Its workers leave, and its history and recommendation stay. A stop is final; a pause is not."),
    action: "Stop session",
    dangerous: true,
    submit: () => change(live, { action: "/stop", done: "Stopped" }),
  });
}

function askToDelete({ summary }) {
  openDialog({
    title: `Delete “${titleOf(summary)}”?`,
    content: h("p", {}, `This removes the session and its ${counted(spent(summary), "evaluation")} for good.`),
    action: "Delete session",
    dangerous: true,
    async submit() {
      await send("DELETE", sessionPath(summary.id));
      toast(`Deleted “${titleOf(summary)}”`);
      location.replace("#/");
    },
  });
}

export function controls(live) {
  const { status } = live.summary;
  const button = (label, name, act, tone) =>
    h("button", { class: tone, onclick: () => act(live) }, name && icon(name), label);
  const steerable = mayControl() && isOpen(live.summary);
  return h(
    "div.buttons",
    { role: "group", "aria-label": "Controls" },
    mayControl() && isHalted(live.summary)
      ? button("Resume", "play", pauseOrResume, "primary")
      : steerable && button("Pause", "pause", pauseOrResume),
    steerable && button("Stop", "stop", askToStop),
    (steerable || (mayControl() && status === "finished")) && button("Extend budget", null, askForBudget),
    steerable && button("Parallelism", null, askForParallelism),
    button("Export", "download", askToExport),
    mayControl() && button("Delete", "trash", askToDelete, "wary"),
  );
}
