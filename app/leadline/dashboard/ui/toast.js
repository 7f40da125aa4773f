// A short message that confirms an action, or says why it failed.

import { h, render } from "./render.js";

let timer;

export function toast(message, { failed = false } = {}) {
  const holder = document.getElementById("toast");
  render(holder, h("p", { class: failed && "failed" }, message));
  clearTimeout(timer);
  timer = setTimeout(() => render(holder, null), failed ? 8000 : 2500);
}

export const complain = (error) => toast(error.message, { failed: true });
