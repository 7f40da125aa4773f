// Finds one of many parameters by its name, and puts it on show.

import { h } from "../ui/render.js";
import { toast } from "../ui/toast.js";

/** Nothing, if all the parameters are on show anyway. */
export function finder(live, label) {
  function onsubmit(event) {
    event.preventDefault();
    const wanted = new FormData(event.target).get("name").trim().toLowerCase();
    const names = live.session.spec.parameters.map(({ name }) => name.toLowerCase());
    const found = names.includes(wanted) ? names.indexOf(wanted) : names.findIndex((name) => name.includes(wanted));
    if (found >= 0) live.shown().go(found);
    else toast(`No parameter's name contains “${wanted}”.`, { failed: true });
  }
  const { total, size } = live.shown();
  const input = h("input", { type: "search", name: "name", placeholder: label, "aria-label": label });
  return total > size && h("form", { onsubmit }, input);
}
