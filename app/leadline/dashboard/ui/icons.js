// Line icons on a grid of 16. They decorate: the text beside them carries the meaning.

import { h } from "./render.js";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5a6.25 6.25 0 0 0 0-12.5z";
const PATHS = {
  check: "M3 8.5l3.2 3.2L13 4.8",
  close: "M4 4l8 8M12 4l-8 8",
  compare: "M2 2.5v11h12M5 10.5l2.8-3.7 2.2 2 3.5-4.6",
  copy: "M5.5 5.5h8v8h-8zM10.5 3V2.5h-8v8H3",
  download: "M8 2.5v8M4.8 7.5L8 10.7l3.2-3.2M2.8 13.5h10.4",
  edit: "M2.5 13.5l.7-3L10.8 2.9a1.5 1.5 0 0 1 2.3 2.3L5.5 12.8z",
  info: `${RING}M8 7.4V11M8 5v.1`,
  left: "M10 3.5L5.5 8l4.5 4.5",
  moon: "M13.5 9.6A5.8 5.8 0 0 1 6.4 2.5a5.8 5.8 0 1 0 7.1 7.1z",
  pause: "M5.5 3.5v9M10.5 3.5v9",
  play: "M4.5 3l8 5-8 5z",
  plus: "M8 3v10M3 8h10",
  right: "M6 3.5L10.5 8L6 12.5",
  stop: "M4 4h8v8H4z",
  sun: "M8 5.2a2.8 2.8 0 1 0 0 5.6a2.8 2.8 0 0 0 0-5.6zM8 1.2v1.3M8 13.5v1.3M1.2 8h1.3M13.5 8h1.3M3.2 3.2l.9.9M11.9 11.9l.9.9M3.2 12.8l.9-.9M11.9 4.1l.9-.9",
  trash: "M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.6 9h6.8l.6-9",
  upload: "M8 10.7v-8M4.8 5.7L8 2.5l3.2 3.2M2.8 13.5h10.4",
  warning: "M8 2.2l6.3 11.1H1.7zM8 6.6v3M8 11.4v.1",
};

export const icon = (name) =>
  h("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": "true" }, h("path", { d: PATHS[name] }));
