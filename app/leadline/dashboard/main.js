// Finds out what the visitor may do, then shows the page that the address names.

import { currentRoute, sessionLink } from "./address.js";
import { showMasthead } from "./masthead.js";
import { comparePage } from "./pages/compare.js";
import { createPage } from "./pages/create.js";
import { sessionsPage } from "./pages/sessions.js";
import { signInPage } from "./pages/sign-in.js";
import { access, forgetToken, hasToken } from "./server/access.js";
import { get } from "./server/api.js";
import { clearOutage } from "./server/connection.js";
import { poll } from "./server/polling.js";
import { sessionPage } from "./session/page.js";
import { closeDialogs } from "./ui/dialogs.js";
import { deadEnd, loading, problem } from "./ui/elements.js";
import { render } from "./ui/render.js";

const PAGES = { sessions: sessionsPage, session: sessionPage, compare: comparePage, create: createPage };
const main = document.getElementById("page");
let visit = new AbortController();

/** Ends the page on show. What it returns is all that the next page may touch, until that one ends too. */
function turnPage() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  closeDialogs();
  clearOutage();
  showMasthead();
  main.replaceChildren();
  return {
    signal,
    show(title, ...content) {
      if (signal.aborted) return;
      document.title = `${title} · Leadline`;
      render(main, content);
    },
  };
}

function route() {
  if (!access.role) return;
  const { name, session } = currentRoute();
  if (name === "sessions" && access.session) return location.replace(sessionLink(access.session));
  const page = turnPage();
  if (name) PAGES[name](page, session);
  else page.show("Not found", deadEnd("Page not found", "The dashboard has nothing at this address."));
}

function start() {
  const page = turnPage();
  page.show("Loading", loading());
  poll(page.signal, {
    async refresh() {
      Object.assign(access, await get("access", {}, page.signal));
      route();
    },
    settled: (error) => page.show("Loading", error ? problem(error) : loading()),
  });
}

function askForToken(message) {
  forgetToken();
  signInPage(turnPage(), { message, signedIn: start });
}

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
  route();
});
addEventListener("leadline:sign-out", () => askForToken(null));
addEventListener("leadline:unauthorized", () =>
  askForToken(hasToken() ? "The server no longer accepts your token. Sign in with another." : null),
);
start();
