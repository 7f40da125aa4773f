// Whether the server answers, and what its clock says.

import { icon } from "../ui/icons.js";
import { h, render } from "../ui/render.js";

let lastContact = null;
let clockOffset = 0;

/** The time by the server's clock, which wrote every time that the dashboard shows. */
export const serverNow = () => Date.now() + clockOffset;

export function noteContact(response) {
  lastContact = new Date();
  const offset = Date.parse(response.headers.get("Date")) - lastContact;
  // The header counts whole seconds and lags, so a small offset is not the clock's.
  clockOffset = Math.abs(offset) > 5000 ? offset : 0;
  clearOutage();
}

export function noteOutage(message) {
  const age = lastContact ? ` This page shows the state at ${lastContact.toLocaleTimeString()}.` : "";
  showNotice(h("p", {}, icon("warning"), h("span", {}, h("strong", {}, message), age, " Trying again…")));
}

export const clearOutage = () => showNotice(null);

function showNotice(notice) {
  render(document.getElementById("connection"), notice);
}
