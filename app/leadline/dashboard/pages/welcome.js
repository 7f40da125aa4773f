// What an empty server shows: how to start.

import { mayCreate } from "../server/access.js";
import { serverAddress } from "../session/overview.js";
import { copyable } from "../ui/clipboard.js";
import { icon } from "../ui/icons.js";
import { h } from "../ui/render.js";

const step = (title, text, ...content) => h("li.card", {}, h("h2", {}, title), h("p.hint", {}, text), content);

export function welcome() {
  const server = `export LEADLINE_URL=${serverAddress()}`;
  return h(
    "div.welcome",
    {},
    h("h1", {}, "No sessions yet"),
    h(
      "p.hint",
      {},
      "A session looks for the best settings of one simulator. It appears here as soon as it is created.",
    ),
    h(
      "ol",
      {},
      step(
        "Create a session",
        "Name the parameters, their bounds, and how many runs you can afford.",
        mayCreate() && h("a.button.primary", { href: "#/new" }, icon("plus"), "New session"),
        copyable(`${server}\nleadline init study.toml\nleadline create study.toml`, "the commands"),
      ),
      step(
        "Start workers",
        "Any program is a worker if it takes the parameters and prints a number on its last line.",
        copyable("leadline work SESSION -j 4 -- ./simulator {rate} {seed}", "the command"),
      ),
      step(
        "Or watch an example first",
        "The demo tunes a queueing network on a server of its own, and prints the address of its dashboard.",
        copyable("leadline demo --stay", "the command"),
      ),
    ),
  );
}
