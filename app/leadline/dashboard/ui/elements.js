// The small parts that pages are made of.

import { ago, count, moment, sentence } from "./format.js";
import { icon } from "./icons.js";
import { h } from "./render.js";
import { isDark, switchTheme } from "./theme.js";

/** A titled part of a page. `width` is in twelfths, and the cards of a row stretch to fill it. */
export const card = ({ title, hint, tools, width = 12 }, ...content) =>
  h(
    "section.card",
    { key: title, "aria-label": title, style: `--width: ${width}` },
    h("header", {}, h("div", {}, h("h2", {}, title), hint && h("p.hint", {}, hint)), h("div.tools", {}, tools)),
    content,
  );

/** `tone` is "info", "warn" or "bad". */
export const notice = (tone, content, props = {}) =>
  h("div.notice", { class: tone, ...props }, icon(tone === "info" ? "info" : "warning"), h("div", {}, content));

export const problem = (error) => error && notice("bad", error.message, { role: "alert" });

export const loading = () => h("p.empty.loading", { role: "status" }, "Loading…");

export const empty = (...content) => h("p.empty", {}, content);

export const deadEnd = (title, explanation) =>
  h("div.dead-end", {}, h("h1", {}, title), h("p", {}, explanation), h("a.button", { href: "#/" }, "Back to sessions"));

export const backLink = () => h("a.back", { href: "#/" }, icon("left"), "Sessions");

export const statusBadge = (status) => h("span.badge", { class: status }, sentence(status));

export const timeAgo = (time) => h("time", { datetime: time, title: moment(time) }, ago(time));

export const meter = (label, part, whole, tone) =>
  h("progress", { class: tone, value: part, max: whole, "aria-label": label });

export function field(label, control, hint) {
  const described = { ...control, props: { ...control.props, "aria-description": hint } };
  return h("div.field", {}, h("label", {}, h("span", {}, label), described), hint && h("small", {}, hint));
}

export function themeButton() {
  const label = `Switch to the ${isDark() ? "light" : "dark"} theme`;
  const props = { onclick: switchTheme, "aria-label": label, title: label };
  return h("button.quiet.square", props, icon(isDark() ? "sun" : "moon"));
}

/** `options` are pairs of a value and its label. `initial` is selected until the visitor picks another. */
export const select = (options, props, initial) =>
  h(
    "select",
    props,
    options.map(([value, label]) => h("option", { key: value, value, selected: value === initial }, label)),
  );

/** A bar whose length is a share from 0 to 1. */
export const shareBar = (share) =>
  h("span.share", { style: `--share: ${Math.max(0, Math.min(share ?? 0, 1))}`, "aria-hidden": "true" });

/** A row of buttons, one of them pressed. `options` are pairs of a value and its label. */
export const switcher = (label, options, current, pick) =>
  h(
    "div.switcher",
    { role: "group", "aria-label": label },
    options.map(([value, text]) =>
      h("button", { key: value, "aria-pressed": String(value === current), onclick: () => pick(value) }, text),
    ),
  );

/** Steps through `total` things, `size` at a time. At either end a button is inert, but keeps the focus. */
export function pager(noun, { first, size, total, go }) {
  const step = (name, label, target, possible) =>
    h(
      "button.quiet.square",
      { "aria-label": `${label} ${noun}`, "aria-disabled": String(!possible), onclick: () => possible && go(target) },
      icon(name),
    );
  return (
    (total > size || first > 0) &&
    h(
      "div.pager",
      {},
      step("left", "Previous", Math.max(0, first - size), first > 0),
      `${count(first + 1)}–${count(Math.min(first + size, total))} of ${count(total)}`,
      step("right", "Next", first + size, first + size < total),
    )
  );
}

/** A table that scrolls if it must. A heading is a string, or a `th` of one's own. */
export const table = (label, headings, rows) =>
  h(
    "div.scroller",
    {},
    h(
      "table",
      { "aria-label": label },
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          headings.filter(Boolean).map((heading) => (heading.tag ? heading : h("th", {}, heading))),
        ),
      ),
      h("tbody", {}, rows),
    ),
  );

export const numberHeading = (text) => h("th.number", {}, text);

export const nameCell = (...content) => h("th.name", { scope: "row" }, content);

export const numberCell = (...content) => h("td.number", {}, content);

export function sparkline(values) {
  if (values.length < 2) return null;
  // Halves, because the difference of two huge values can overflow.
  const low = Math.min(...values) / 2;
  const span = Math.max(...values) / 2 - low;
  const height = (value) => (span ? 25 - 22 * ((value / 2 - low) / span) : 14).toFixed(1);
  const points = values.map((value, i) => `${(3 + (90 * i) / (values.length - 1)).toFixed(1)} ${height(value)}`);
  return h(
    "svg.sparkline",
    { viewBox: "0 0 96 28", role: "img", "aria-label": "Trend of the value" },
    h("path", { d: `M${points.join("L")}` }),
    h("circle", { cx: 93, cy: height(values.at(-1)), r: 2.2 }),
  );
}
