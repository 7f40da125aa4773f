// The bar at the top of every page.

import { access, hasToken } from "./server/access.js";
import { themeButton } from "./ui/elements.js";
import { h, render } from "./ui/render.js";

const signOut = () => dispatchEvent(new Event("leadline:sign-out"));

export function showMasthead() {
  render(document.getElementById("masthead"), [
    h("a.brand", { href: "#/" }, h("img", { src: "assets/icon.svg", alt: "", width: 26, height: 26 }), "Leadline"),
    h("span.host", {}, location.host),
    access.role &&
      hasToken() && [
        h("span.role", { title: "The role of your token" }, access.role, access.session && " · one session"),
        h("button.quiet", { onclick: signOut }, "Sign out"),
      ],
    themeButton(),
  ]);
}

addEventListener("leadline:theme", showMasthead);
