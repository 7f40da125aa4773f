// All sessions, with those that need attention first.

import { choose, choosePosition, chosen, chosenList, chosenPosition, compareLink } from "../address.js";
import { mayCreate } from "../server/access.js";
import { allSessions } from "../server/api.js";
import { poll } from "../server/polling.js";
import { needsAttention } from "../session/summary.js";
import { empty, loading, pager, problem, switcher } from "../ui/elements.js";
import { count, counted, sentence } from "../ui/format.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";
import { sessionTable, sorted } from "./session-table.js";
import { welcome } from "./welcome.js";

const ROWS = 50;
const STATUSES = ["running", "paused", "finished", "stopped", "failed"];
const FILTERS = [
  ["", "All", () => true],
  ["attention", "Needs attention", needsAttention],
  ...STATUSES.map((status) => [status, sentence(status), (summary) => summary.status === status]),
];

function matchesSearch({ name, id, method }) {
  const wanted = chosen("search").trim().toLowerCase();
  return (name ?? "").toLowerCase().includes(wanted) || id.startsWith(wanted) || method.startsWith(wanted);
}

function totals(sessions) {
  const running = sessions.filter(({ status }) => status === "running");
  const workers = running.reduce((sum, summary) => sum + summary.workers, 0);
  return `${count(running.length)} of ${count(sessions.length)} running · ${counted(workers, "worker")} busy`;
}

function heading(sessions) {
  const selected = chosenList("selected").filter((id) => sessions.some((summary) => summary.id === id));
  return h(
    "div.page-heading",
    {},
    h("div", {}, h("h1", {}, "Sessions"), h("p.hint", {}, totals(sessions))),
    h(
      "div.buttons",
      {},
      h(
        "a.button",
        { href: compareLink(selected) },
        icon("compare"),
        "Compare",
        selected.length > 0 && ` ${selected.length}`,
      ),
      mayCreate() && h("a.button.primary", { href: "#/new" }, icon("plus"), "New session"),
    ),
  );
}

export function sessionsPage(page) {
  let sessions = null;
  let error = null;

  function pick(choices) {
    choose(choices);
    draw();
  }

  function toolbar(found, filter) {
    const options = FILTERS.map(([value, label, test]) => [
      value,
      [label, h("span.count", {}, count(found.filter(test).length))],
    ]);
    return h(
      "div.toolbar",
      {},
      h("input", {
        type: "search",
        placeholder: "Search by name, id or method",
        "aria-label": "Search sessions",
        ".value": chosen("search"),
        oninput: (event) => pick({ search: event.target.value, row: "" }),
      }),
      switcher("Filter by status", options, filter, (status) => pick({ status, row: "" })),
    );
  }

  function list(rows) {
    if (!rows.length) {
      const clear = h("button", { onclick: () => pick({ search: "", status: "" }) }, "Show all sessions");
      return h("div.card", {}, empty("No session matches.", clear));
    }
    const first = chosenPosition("row", rows.length);
    const go = (position) => {
      choosePosition("row", position);
      draw();
    };
    return [
      h("div.card.sessions", {}, sessionTable(rows.slice(first, first + ROWS), pick)),
      pager("sessions", { first, size: ROWS, total: rows.length, go }),
    ];
  }

  function draw() {
    if (!sessions) return page.show("Sessions", problem(error) ?? loading());
    if (!sessions.length) return page.show("Sessions", problem(error), welcome());
    const found = sessions.filter(matchesSearch);
    const [filter, , test] = FILTERS.find(([value]) => value === chosen("status")) ?? FILTERS[0];
    page.show("Sessions", problem(error), heading(sessions), toolbar(found, filter), list(sorted(found.filter(test))));
  }

  function showEarly(some) {
    if (sessions && sessions !== some) return;
    sessions = some;
    draw();
  }

  poll(page.signal, {
    refresh: async () => (sessions = await allSessions(page.signal, showEarly)),
    settled(thrown) {
      error = thrown;
      draw();
    },
  });
  draw();
}
