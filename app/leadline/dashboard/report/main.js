// The page that `leadline report` writes: the board of one session, fed from the file itself.

import { sessionBoard } from "../session/board.js";
import { heading } from "../session/overview.js";
import { titleOf } from "../session/summary.js";
import { problem, themeButton } from "../ui/elements.js";
import { moment } from "../ui/format.js";
import { h, render } from "../ui/render.js";
import { answering } from "./snapshot.js";

const snapshot = JSON.parse(document.getElementById("snapshot").textContent);
const main = document.getElementById("page");
let reading = Promise.resolve();
let error = null;

const { live, read, view } = sessionBoard({ get: answering(snapshot), draw, refresh, report: snapshot.report });
live.summary = snapshot.session;

function refresh() {
  reading = reading
    .then(() => read.frequent())
    .then(read.costly)
    .then(read.table)
    .then(read.model)
    .catch((thrown) => reportError((error = thrown)))
    .then(draw);
}

function draw() {
  render(main, [heading(live, {}), problem(error), view()]);
}

function showMasthead() {
  const { href: src } = document.querySelector("link[rel=icon]");
  render(document.getElementById("masthead"), [
    h("span.brand", {}, h("img", { src, alt: "", width: 26, height: 26 }), "Leadline"),
    h("span.host", {}, `Report of ${moment(snapshot.report.written_at)}`),
    themeButton(),
  ]);
}

document.title = `${titleOf(live.summary)} · Leadline report`;
main.replaceChildren();
addEventListener("leadline:theme", showMasthead);
showMasthead();
refresh();
