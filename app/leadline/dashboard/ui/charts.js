// Plotly charts. The library is large, so it loads after the page's text is on show.

import { h } from "./render.js";
import { colour, isDark } from "./theme.js";

const CONFIG = { displayModeBar: false, showSendToCloud: false, showTips: false, doubleClick: "autosize" };
const RETRY_MS = 3000;
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
let library;
let queue = Promise.resolve();

/** Plotly reads its labels as HTML. Whatever a user wrote passes through here, and never into a template. */
export const plain = (text) => text.replace(/[&<>$%]/g, (character) => `&#${character.charCodeAt(0)};`);

/**
 * Describes a chart. `figure` gives its `traces` and `layout`, and is called only when one of `inputs` has changed.
 * The visitor's zoom lasts until `view` changes.
 */
export const chart = (label, { inputs, view = "", height, figure }) =>
  h("leadline-chart", {
    role: "figure",
    "aria-label": label,
    style: `height: ${height}px`,
    ".source": { inputs: [...inputs, view], view, figure },
  });

/** `entries` are triples of a mark ("line", "dot", "dash" or "band"), a colour's name and a label. */
export const legend = (entries) =>
  h(
    "ul.legend",
    {},
    entries.filter(Boolean).map((entry) => h("li", {}, swatch(entry[0], entry[1]), entry[2])),
  );

export const swatch = (mark, name) => h("span.swatch", { class: mark, style: `color: var(--${name})` });

async function loadLibrary() {
  await new Promise(requestAnimationFrame);
  while (!window.Plotly) {
    const script = Object.assign(document.createElement("script"), { src: "assets/plotly.min.js" });
    await new Promise((resolve) =>
      document.head.appendChild(Object.assign(script, { onload: resolve, onerror: resolve })),
    );
    script.remove();
    if (!window.Plotly) await pause(RETRY_MS);
  }
}

function styled({ xaxis, yaxis, ...layout }, view) {
  const axis = { gridcolor: colour("grid"), linecolor: colour("line"), zeroline: false, automargin: true };
  const title = (text) => text && { text, standoff: 8 };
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
    xaxis: { ...axis, showgrid: false, showline: true, ticklabelstandoff: 4, ...xaxis, title: title(xaxis?.title) },
    yaxis: { ...axis, exponentformat: "e", minexponent: 4, ticklabelstandoff: 6, ...yaxis, title: title(yaxis?.title) },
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
    library ??= loadLibrary();
    queue = queue
      .then(() => library)
      .then(() => this.#drawIfStale())
      .catch(reportError);
  }

  async #drawIfStale() {
    this.#queued = false;
    if (!this.isConnected || this.#dragging) return;
    const { inputs, view, figure } = this.#source;
    const state = { look: `${isDark()} ${this.clientWidth} ${this.clientHeight}`, inputs, view };
    const sameData = this.#drawn && (!this.inSight || inputs.every((input, i) => input === this.#drawn.inputs[i]));
    if (sameData && state.look === this.#drawn.look) return;
    const { traces, layout } = figure();
    const size = { width: this.clientWidth, height: this.clientHeight };
    await Plotly.react(this.#plot, traces, { ...styled(layout, `${view}`), ...size }, CONFIG);
    if (!this.#drawn) this.#plot.on("plotly_relayout", (change) => this.#noteZoom(change));
    if (view !== this.#drawn?.view) this.#reset.hidden = true;
    this.#drawn = state;
    this.dataset.drawn = "";
    await pause(0);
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
