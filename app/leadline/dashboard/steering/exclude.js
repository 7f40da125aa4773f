// Excluding results.

import { openDialog } from "../ui/dialogs.js";
import { counted, listed } from "../ui/format.js";
import { h } from "../ui/render.js";
import { toast } from "../ui/toast.js";
import { sendTo } from "./change.js";

const IDS_LISTED = 12;
const IDS_A_REQUEST = 10_000; // the server's default max_batch

/** `excluded` is called once they are. */
export function askToExclude(live, ids, excluded = () => {}) {
  const what = ids.length === 1 ? `evaluation ${ids[0]}` : counted(ids.length, "evaluation");
  const ordered = ids.toSorted((a, b) => a - b);
  const consequence = "An excluded result stays in the history, but counts for nothing in the fit or the validation.";
  openDialog({
    title: `Exclude ${what}?`,
    content: [
      ids.length > 1 && h("p", {}, `They are ${listed(ordered, IDS_LISTED)}.`),
      h("p", {}, `${consequence} This cannot be undone.`),
    ],
    action: "Exclude",
    dangerous: true,
    async submit() {
      for (let first = 0; first < ids.length; first += IDS_A_REQUEST) {
        const body = { ids: ordered.slice(first, first + IDS_A_REQUEST) };
        live.summary = live.session = await sendTo(live, "POST", "/exclude", body);
      }
      excluded();
      toast(`Excluded ${what}`);
      live.refresh();
    },
  });
}
