// Charts that follow their data, their size and the theme, and keep the visitor's zoom.

import { loadPlotly } from "./plotly.js";
import { h } from "./render.js";
import { colour, isDark } from "./theme.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: "autosize" };
const LONGEST_LABEL = 14;
let queue = Promise.resolve();
let redrawing = 0;

/** The milliseconds spent so far on drawing charts again. */
export const timeRedrawing = () => redrawing;

/** Plotly reads its labels as HTML. Whatever a user wrote passes through here, and never into a template. */
export const plain = (text) => text.replace(/[&<>$%]/g, (character) => `&#${character.charCodeAt(0)};`);

export function shorten(text, longest = LONGEST_LABEL) {
  const letters = [...text];
  return letters.length > longest ? `${letters.slice(0, longest - 1).join("")}…` : text;
}

/**
 * Describes a chart. `figure` gives its `traces` and `layout`, and is called only when one of `inputs` has changed.
 * The visitor's zoom lasts until `view` changes. `pick` gets the `customdata` of a point that was clicked.
 */
export const chart = (label, { inputs, view = "", height, figure, pick }) =>
  h("leadline-chart", {
    role: "figure",
    "aria-label": label,
    style: `min-height: ${height}px`,
    ".source": { inputs, view, figure, pick },
  });

/** Small charts side by side, in as many columns as leave the last row fullest. */
export function multiples(items) {
  const gaps = (columns) => (columns - (items.length % columns)) % columns;
  const columns = items.length <= 5 ? items.length : [4, 3, 5].toSorted((a, b) => gaps(a) - gaps(b))[0];
  return h("div.multiples", { style: `--columns: ${columns}` }, items);
}

/** `entries` are triples of a mark (a class of `.swatch` in data.css), a colour's name and a label. */
export const legend = (entries) =>
  h(
    "ul.legend",
    {},
    entries.filter(Boolean).map((entry) => h("li", {}, swatch(entry[0], entry[1]), entry[2])),
  );

export const swatch = (mark, name) => h("span.swatch", { class: mark, style: `color: var(--${name})` });

/** Plotly's arithmetic overflows on the largest numbers, which some simulators give as a penalty. */
const plottable = (trace) => (trace.y ? { ...trace, y: trace.y.map((y) => (Math.abs(y) > 1e300 ? null : y)) } : trace);

function styled({ xaxis, xaxis2, yaxis, ...layout }, view) {
  const axis = (given, standard) => ({
    ...{ gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, automargin: true },
    ...(given?.type === "log" ? { tickformat: ",~g" } : { exponentformat: "e", minexponent: 4 }),
    ...standard,
    ...given,
    title: given?.title && { text: given.title, standoff: 8 },
  });
  const across = { showgrid: false, showline: true, ticklabelstandoff: 4 };
  return {
    uirevision: `view ${view}`,
    // On a touch screen, dragging must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    showlegend: false,
    hovermode: "closest",
    margin: { l: 8, r: 8, t: 8, b: 8 },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") },
    hoverlabel: { bgcolor: colour("surface"), bordercolor: colour("line"), font: { color: colour("text"), size: 12 } },
    xaxis: axis(xaxis, across),
    ...(xaxis2 && { xaxis2: axis(xaxis2, across) }),
    yaxis: axis(yaxis, { ticklabelstandoff: 6 }),
    ...layout,
  };
}

const resizes = new ResizeObserver((entries) => entries.forEach(({ target }) => target.schedule()));
const sightings = new IntersectionObserver(
  (entries) =>
    entries.forEach(({ target, isIntersecting }) => Object.assign(target, { inSight: isIntersecting }).schedule()),
  { rootMargin: "200px" },
);

class Chart extends HTMLElement {
  inSight = false;
  #source;
  #drawn = null;
  #queued = false;
  #dragging = false;
  #plot = document.createElement("div");
  #reset = Object.assign(document.createElement("button"), { textContent: "Reset zoom", hidden: true });

  set source(source) {
    this.#source = source;
    this.schedule();
  }

  connectedCallback() {
    this.append(this.#plot, this.#reset);
    this.#reset.onclick = () => this.#resetZoom();
    this.#plot.onpointerdown = () => this.#holdDuringDrag();
    resizes.observe(this);
    sightings.observe(this);
  }

  disconnectedCallback() {
    resizes.unobserve(this);
    sightings.unobserve(this);
    this.#drawn = null;
    queue = queue.then(() => window.Plotly?.purge(this.#plot));
  }

  /** Charts are drawn one at a time, with room for input between them. Out of sight, one is drawn only once. */
  schedule() {
    if (this.#queued || !this.isConnected) return;
    this.#queued = true;
    queue = queue
      .then(loadPlotly)
      .then(() => this.#drawIfStale())
      .catch(reportError);
  }

  async #drawIfStale() {
    this.#queued = false;
    if (!this.isConnected || this.#dragging) return;
    const { inputs, view, figure } = this.#source;
    const state = { look: `${isDark()} ${this.clientWidth} ${this.clientHeight} ${view}`, inputs, view };
    const sameData = this.#drawn && (!this.inSight || inputs.every((input, i) => input === this.#drawn.inputs[i]));
    if (sameData && state.look === this.#drawn.look) return;
    const started = performance.now();
    const { traces, layout } = figure();
    const size = { width: this.clientWidth, height: this.clientHeight };
    await Plotly.react(this.#plot, traces.map(plottable), { ...styled(layout, view), ...size }, CONFIG);
    if (this.#drawn) redrawing += performance.now() - started;
    else this.#listen();
    if (view !== this.#drawn?.view) this.#reset.hidden = true;
    this.#drawn = state;
    this.dataset.drawn = "";
    await new Promise((resolve) => setTimeout(resolve));
  }

  #listen() {
    this.#plot.on("plotly_relayout", (change) => this.#noteZoom(change));
    this.#plot.on(
      "plotly_click",
      ({ points: [{ customdata }] }) => customdata != null && this.#source.pick?.(customdata),
    );
  }

  #noteZoom(change) {
    if (Object.keys(change).some((name) => name.includes(".range["))) this.#reset.hidden = false;
    else if (Object.keys(change).some((name) => name.endsWith("autorange"))) this.#resetZoom();
  }

  /** Starts afresh, because Plotly's own reset returns to the range of the first data it saw. */
  #resetZoom() {
    this.#reset.hidden = true;
    queue = queue.then(() => {
      Plotly.purge(this.#plot);
      this.#drawn = null;
    });
    this.schedule();
  }

  #holdDuringDrag() {
    const drag = new AbortController();
    const release = () => {
      drag.abort();
      this.#dragging = false;
      setTimeout(() => this.schedule());
    };
    this.#dragging = true;
    for (const type of ["pointerup", "pointercancel"]) addEventListener(type, release, { signal: drag.signal });
  }
}

customElements.define("leadline-chart", Chart);
addEventListener("leadline:theme", () =>
  document.querySelectorAll("leadline-chart").forEach((each) => each.schedule()),
);
