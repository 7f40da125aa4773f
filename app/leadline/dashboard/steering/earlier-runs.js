// Adding runs that were made elsewhere, from a CSV file or from cells pasted out of a spreadsheet.

import { isDuel, outputItems } from "../session/question.js";
import { readText } from "../ui/delimited.js";
import { openDialog } from "../ui/dialogs.js";
import { field, notice } from "../ui/elements.js";
import { counted, listed } from "../ui/format.js";
import { textArea } from "../ui/forms.js";
import { h } from "../ui/render.js";
import { confirm, sendTo } from "./change.js";
import { readRuns } from "./runs-table.js";

// A proxy's usual limit on a request is 1 MB, and a character may take three bytes.
const CHARACTERS_A_PART = 300_000;
const LISTED = 12;

/** FNV-1a. As a request's id, it makes the server add the same table only once, however often it is sent. */
function digest(texts) {
  const hashes = [0x811c9dc5, 0x01000193];
  for (const text of texts) {
    for (let i = 0; i < text.length; i++) {
      hashes[0] = Math.imul(hashes[0] ^ text.charCodeAt(i), 0x01000193);
      hashes[1] = Math.imul(hashes[1] ^ text.charCodeAt(text.length - 1 - i), 0x01000193);
    }
  }
  return `table-${texts.length}-${hashes.map((hash) => (hash >>> 0).toString(16)).join("-")}`;
}

/** In parts, of which none counts until the last has arrived. */
async function upload(live, measurements) {
  const texts = measurements.map((each) => JSON.stringify(each));
  const whole = { request_id: digest(texts), total: measurements.length };
  let reply;
  for (let first = 0, last = 0; first < texts.length; first = last) {
    for (let size = 0; last < texts.length && size < CHARACTERS_A_PART; last++) size += texts[last].length;
    reply = await sendTo(live, "POST", "/measurements", {
      ...whole,
      first,
      measurements: measurements.slice(first, last),
    });
  }
  return reply;
}

function preview({ error, lines, skipped, unused }) {
  if (error) return notice("warn", error.message, { role: "status" });
  const remarks = [
    `${counted(lines.length, "run")} to add.`,
    skipped.length > 0 &&
      `Left out as failed, excluded or without a result: ${skipped.length > 1 ? "lines" : "line"} ${listed(skipped, LISTED)}.`,
    unused.length > 0 && `Columns that are not used: ${listed(unused, LISTED)}.`,
  ];
  return notice("info", remarks.filter(Boolean).join("\n"), { role: "status" });
}

function exampleTitles(session) {
  const names = session.spec.parameters.map(({ name }) => name);
  const prefixed = (prefix) => names.map((name) => `${prefix}:${name}`);
  const outputs = outputItems(session.spec).map(({ label }) => label);
  const results = session.measures === "gradient" ? prefixed("gradient") : outputs.length ? outputs : ["value"];
  return listed([...names, ...(isDuel(session) ? prefixed("versus") : []), ...results], LISTED);
}

export function askForEarlierRuns(live) {
  let reading = Promise.resolve({ error: new Error("Choose a file, or paste a table.") });
  let table = null;

  /** The table is whichever of the two inputs was used last. */
  async function take(event, text) {
    const { file, pasted } = event.target.form.elements;
    (event.target === file ? pasted : file).value = "";
    const current = (reading = Promise.resolve(text)
      .then((whole) => readRuns(whole, live.session))
      .catch((error) => ({ error })));
    const found = await current;
    if (current === reading) table = found;
    redraw();
  }

  async function submit() {
    const { error, measurements, lines } = await reading;
    table = null;
    if (error) throw error;
    const before = live.summary.imported;
    const session = await upload(live, measurements).catch((refusal) => {
      throw new Error(refusal.message.replace(/^measurements\[(\d+)\]/, (_, index) => `Line ${lines[index]}`));
    });
    const added = session.imported > before;
    confirm(live, session, added ? `Added ${counted(session.added, "run")}` : "This table was added before");
  }

  const onchange = (event) => take(event, event.target.files.length ? readText(event.target.files[0]) : "");
  const oninput = (event) => take(event, event.target.value);
  const redraw = openDialog({
    title: "Add earlier runs",
    wide: true,
    content: () => [
      h(
        "p.hint",
        {},
        "They cost nothing of the budget, and may lie outside the bounds. An export of a session will do.",
      ),
      field("CSV file", h("input", { name: "file", type: "file", accept: ".csv,.tsv,.txt", onchange })),
      field(
        "Or paste cells",
        textArea("pasted", { rows: 5, wrap: "off", oninput }),
        `The first line names the columns: ${exampleTitles(live.session)}. A seed is optional.`,
      ),
      table && preview(table),
    ],
    action: "Add runs",
    submit,
  });
}
