// Saving a session to a file.

import { hasToken } from "../server/access.js";
import { apiUrl, getFile, sessionPath } from "../server/api.js";
import { openDialog } from "../ui/dialogs.js";
import { h } from "../ui/render.js";
import { titleOf } from "../session/summary.js";

const FORMATS = [
  ["csv", "Evaluations as CSV", "A row for each evaluation, for a spreadsheet."],
  ["jsonl", "Evaluations as JSON Lines", "An object for each evaluation."],
  ["json", "Session as JSON", "The spec, the iterate and the recommendation."],
];
const TIME_TO_SAVE_MS = 60_000;

function save(href, download) {
  Object.assign(document.createElement("a"), { href, download }).click();
}

async function download(summary, format) {
  const path = sessionPath(summary.id);
  const url = format === "json" ? apiUrl(path) : apiUrl(`${path}/evaluations`, { format });
  const name = `${titleOf(summary).replace(/[^\p{L}\p{N}._-]+/gu, "_")}.${format}`;
  // A plain link streams to disk, but it cannot carry a token.
  if (!hasToken()) return save(url, name);
  const file = URL.createObjectURL(await getFile(url));
  save(file, name);
  setTimeout(() => URL.revokeObjectURL(file), TIME_TO_SAVE_MS);
}

export function askToExport({ summary }) {
  const option = ([value, label, hint], i) =>
    h(
      "label.option",
      {},
      h("input", { type: "radio", name: "format", value, checked: i === 0 }),
      h("span", {}, label, h("small", {}, hint)),
    );
  openDialog({
    title: "Export",
    content: [
      FORMATS.map(option),
      h("p.hint", {}, "To send this page to a colleague as one file, use ", h("code", {}, "leadline report"), "."),
    ],
    action: "Download",
    submit: (form) => download(summary, form.get("format")),
  });
}
