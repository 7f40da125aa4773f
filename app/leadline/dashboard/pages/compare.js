// Several sessions on one plot.

import { choose, chosen, chosenList, sessionLink } from "../address.js";
import { allSessions, findSession, get, sessionPath } from "../server/api.js";
import { Iterations } from "../server/history.js";
import { poll } from "../server/polling.js";
import { spent, titleOf } from "../session/summary.js";
import { measured, trendOf, valueScale } from "../runs/trend.js";
import { chart, plain, swatch } from "../ui/charts.js";
import * as ui from "../ui/elements.js";
import { count, number } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { colour } from "../ui/theme.js";

const COLOURS = 8;
const AXES = {
  evaluations: { label: "Evaluations", at: (row) => row.evaluations },
  iterations: { label: "Iterations", at: (row) => row.iteration },
  minutes: {
    label: "Minutes",
    at: (row, summary) => (Date.parse(row.completed_at) - Date.parse(summary.created_at)) / 60_000,
  },
};

const colourName = (i) => `series-${i % COLOURS}`;

function figure(runs, axis, yaxis) {
  const traces = runs.map(({ summary, iterations }, i) => {
    const trend = trendOf(iterations.rows);
    return {
      x: trend.map((row) => axis.at(row, summary)),
      y: trend.map((row) => row.value),
      text: trend.map(() => plain(titleOf(summary))),
      mode: trend.length > 1 ? "lines" : "markers",
      line: { color: colour(colourName(i)), width: 2, dash: i < COLOURS ? "solid" : "4px,4px" },
      hovertemplate: `%{text}<br>%{y:.6~g} after %{x:,.4~r} ${axis.label.toLowerCase()}<extra></extra>`,
    };
  });
  return { traces, layout: { xaxis: { title: axis.label }, yaxis } };
}

function plot(runs, pick) {
  const axis = Object.hasOwn(AXES, chosen("against")) ? chosen("against") : "evaluations";
  const histories = runs.map(({ iterations }) => iterations.rows);
  const values = measured(histories.flat());
  const scale = valueScale(histories.flat(), [], pick);
  const options = Object.entries(AXES).map(([name, { label }]) => [name, label]);
  const tools = [ui.switcher("Plot against", options, axis, (against) => pick({ against })), scale.control];
  const source = {
    inputs: [runs.length, ...histories],
    view: `${axis} ${scale.name}`,
    height: 420,
    figure: () => figure(runs, AXES[axis], scale.yaxis),
  };
  return ui.card(
    { title: "Trends", hint: "A running median of the inner loops' values, then the validated value", tools },
    values.length
      ? chart("Trends of the compared sessions", source)
      : ui.empty("None of these has measured a value yet."),
  );
}

function runRow({ reference, summary }, i, remove) {
  const title = summary ? titleOf(summary) : reference;
  const removal = h(
    "td.number",
    {},
    h("button.quiet.square", { "aria-label": `Remove ${title}`, onclick: () => remove(reference) }, icon("close")),
  );
  if (!summary)
    return h("tr", { key: reference }, h("td.hint", { colspan: 7 }, `Session “${title}” was not found.`), removal);
  return h(
    "tr",
    { key: reference },
    h(
      "th.name",
      { scope: "row" },
      swatch(i < COLOURS ? "line" : "dash", colourName(i)),
      h("a", { href: sessionLink(summary.id) }, title),
    ),
    h("td", {}, ui.statusBadge(summary.status)),
    h("td", {}, summary.method),
    h("td", {}, summary.direction),
    [count(summary.dimension), count(spent(summary)), number(summary.value)].map((text) => ui.numberCell(text)),
    removal,
  );
}

export function comparePage(page) {
  const runs = new Map();
  let candidates = null;
  let error = null;

  async function refreshRun(reference) {
    const run = runs.get(reference) ?? { reference, iterations: new Iterations({ parameters: 0 }) };
    if (run.summary === null) return;
    try {
      const read = (part, query) => get(sessionPath(run.summary.id) + part, query, page.signal);
      run.summary = await (run.summary ? read("/summary") : findSession(reference, page.signal));
      await run.iterations.catchUp(run.summary, read);
    } catch (thrown) {
      if (thrown.status !== 404 && thrown.status !== 403) throw thrown;
      run.summary = null;
    }
    runs.set(reference, run);
  }

  const refresh = poll(page.signal, {
    async refresh() {
      await Promise.all(chosenList("sessions").map(refreshRun));
      candidates ??= await allSessions(page.signal);
    },
    settled(thrown) {
      error = thrown;
      draw();
    },
  });

  function pick(choices) {
    choose(choices);
    draw();
    refresh();
  }

  const remove = (reference) =>
    pick({
      sessions: chosenList("sessions")
        .filter((other) => other !== reference)
        .join(","),
    });

  function add(event) {
    event.preventDefault();
    pick({ sessions: [...chosenList("sessions"), new FormData(event.target).get("session")].join(",") });
  }

  function adder(found) {
    const others = candidates.filter(({ id }) => !found.some(({ summary }) => summary.id === id));
    const options = others.map((summary) => h("option", { key: summary.id, value: summary.id }, titleOf(summary)));
    const select = h("select", { name: "session", "aria-label": "Session to add" }, options);
    return others.length > 0 && h("form.buttons", { onsubmit: add }, select, h("button", {}, icon("plus"), "Add"));
  }

  function draw() {
    if (!candidates) return page.show("Compare", ui.problem(error) ?? ui.loading());
    const listed = chosenList("sessions")
      .map((reference) => runs.get(reference))
      .filter(Boolean);
    const found = listed.filter(({ summary }) => summary);
    const headings = [
      "Session",
      "Status",
      "Method",
      "Direction",
      ...["Parameters", "Evaluations", "Latest value", ""].map(ui.numberHeading),
    ];
    const rows = listed.map((run) => runRow(run, found.indexOf(run), remove));
    page.show(
      "Compare",
      ui.problem(error),
      h("div.page-heading", {}, h("div", {}, ui.backLink(), h("h1", {}, "Compare sessions")), adder(found)),
      listed.length
        ? h(
            "div.grid",
            {},
            plot(found, pick),
            ui.card({ title: "Sessions" }, ui.table("Compared sessions", headings, rows)),
          )
        : h("div.card", {}, ui.empty("Add sessions above, or tick them in the list, to see their trends on one plot.")),
    );
  }

  draw();
}
