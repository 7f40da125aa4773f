// The bar at the top of every page.

import { access, hasToken } from "./server/access.js";
import { icon } from "./ui/icons.js";
import { h, render } from "./ui/render.js";
import { isDark, switchTheme } from "./ui/theme.js";

const signOut = () => dispatchEvent(new Event("leadline:sign-out"));

export function showMasthead() {
  const themeLabel = `Switch to the ${isDark() ? "light" : "dark"} theme`;
  render(document.getElementById("masthead"), [
    h("a.brand", { href: "#/" }, h("img", { src: "assets/icon.svg", alt: "", width: 26, height: 26 }), "Leadline"),
    h("span.host", {}, location.host),
    access.role &&
      hasToken() && [
        h("span.role", { title: "The role of your token" }, access.role, access.session && " · one session"),
        h("button.quiet", { onclick: signOut }, "Sign out"),
      ],
    h(
      "button.quiet.square",
      { onclick: switchTheme, "aria-label": themeLabel, title: themeLabel },
      icon(isDark() ? "sun" : "moon"),
    ),
  ]);
}

addEventListener("leadline:theme", showMasthead);
