// Modal dialogs. They live outside the page, so that live updates never touch them.

import { notice } from "./elements.js";
import { h, render } from "./render.js";

/**
 * Opens a form. `submit` gets its fields; the dialog closes when that succeeds, and shows the error when it fails.
 * `action` names the button that submits, and without one the dialog only shows something. `content` may be a function,
 * which is called again by the function that this returns.
 */
export function openDialog({ title, content, action, dangerous = false, wide = false, submit }) {
  const dialog = document.createElement("dialog");
  const dismissal = action ? "Cancel" : "Close";
  let busy = false;

  async function onsubmit(event) {
    event.preventDefault();
    if (busy) return;
    busy = true;
    show(null);
    const error = await submit(new FormData(event.target)).then(
      () => dialog.close(),
      (thrown) => thrown,
    );
    busy = false;
    show(error);
  }

  function show(error) {
    const buttons = [
      h("button", { type: "button", autofocus: dangerous || !action, onclick: () => dialog.close() }, dismissal),
      action && h("button", { class: dangerous ? "danger" : "primary", "aria-busy": String(busy) }, action),
    ];
    const heading = h("h2", { id: "dialog-title" }, title);
    const failure = error && notice("bad", error.message, { role: "alert" });
    const body = typeof content === "function" ? content() : content;
    render(dialog, h("form", { onsubmit }, heading, body, failure, h("div.buttons", {}, buttons)));
  }

  dialog.classList.toggle("wide", wide);
  dialog.setAttribute("aria-labelledby", "dialog-title");
  dialog.addEventListener("close", () => dialog.remove());
  show(null);
  document.body.append(dialog);
  dialog.showModal();
  dialog.querySelector("input[type=number]")?.select();
  return () => show(null);
}

export function closeDialogs() {
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
}
