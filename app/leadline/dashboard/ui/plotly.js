// Loads Plotly. It is large, so only pages with charts do, and only after their text is on show.

const RETRY_MS = 3000;
let loaded;

export const loadPlotly = () => (loaded ??= loadUntilItWorks());

async function loadUntilItWorks() {
  await new Promise(requestAnimationFrame);
  while (!(await load())) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
}

async function load() {
  // Plotly makes Error objects as it starts, and V8 parses its megabytes again to give them stack traces.
  // Without the traces it starts in half the time.
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = undefined;
  const script = document.createElement("script");
  const carried = document.getElementById("plotly"); // by a report, as text
  if (carried) {
    document.head.append(Object.assign(script, { text: carried.textContent }));
  } else {
    await new Promise((resolve) => {
      document.head.append(Object.assign(script, { src: "assets/plotly.min.js", onload: resolve, onerror: resolve }));
    });
  }
  Error.stackTraceLimit = limit;
  script.remove();
  return "Plotly" in window;
}
