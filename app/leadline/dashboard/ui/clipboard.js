// Copying text.

import { icon } from "./icons.js";
import { h } from "./render.js";
import { toast } from "./toast.js";

/** Browsers offer `navigator.clipboard` only on HTTPS and loopback, and clusters often have neither. */
function copyWithoutClipboard(text) {
  const fill = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  if (!copied) throw new Error("refused");
}

export async function copy(text, what) {
  try {
    await (navigator.clipboard ? navigator.clipboard.writeText(text) : copyWithoutClipboard(text));
    toast(`Copied ${what}`);
  } catch {
    toast("The browser did not allow copying. Select the text instead.", { failed: true });
  }
}

/** A rounded number that copies itself with every digit. */
export const exactNumber = (value, shown) =>
  h("button.exact", { title: `Copy ${value}`, onclick: () => copy(String(value), String(value)) }, shown);

export const copyable = (text, what) =>
  h(
    "div.copyable",
    {},
    h("pre", {}, text),
    h(
      "button.quiet.square",
      { type: "button", "aria-label": `Copy ${what}`, title: "Copy", onclick: () => copy(text, what) },
      icon("copy"),
    ),
  );
