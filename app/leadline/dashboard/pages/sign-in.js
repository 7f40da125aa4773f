// Signing in with a token.

import { keepToken } from "../server/access.js";
import { tryToken } from "../server/api.js";
import { field, notice } from "../ui/elements.js";
import { h } from "../ui/render.js";

const REFUSED = "The server does not accept this token. Check that it is complete and has not been revoked.";
// Anything else cannot stand in a header.
const PRINTABLE = /^[!-~]+$/;

export function signInPage(page, { message, signedIn }) {
  async function onsubmit(event) {
    event.preventDefault();
    const token = event.target.querySelector("#token").value.trim();
    const beyondThisTab = event.target.querySelector("#remember").checked;
    if (!PRINTABLE.test(token)) return draw(REFUSED);
    try {
      await tryToken(token);
    } catch (error) {
      return draw(error.status === 401 ? REFUSED : error.message);
    }
    keepToken(token, { beyondThisTab });
    signedIn();
  }

  function draw(failure) {
    // The input has no name, so that no submission of the form can put the token into an address.
    const input = h("input", { id: "token", type: "password", required: true, autocomplete: "current-password" });
    page.show(
      "Sign in",
      h(
        "form.card.sign-in",
        { onsubmit },
        h("h1", {}, "Sign in"),
        h("p.hint", {}, "This server needs a token. Its operator makes one with"),
        h("pre", {}, "leadline token create NAME --role viewer"),
        field("Token", input),
        h("label.option", {}, h("input", { id: "remember", type: "checkbox" }), "Stay signed in on this browser"),
        failure && notice("bad", failure, { role: "alert" }),
        h("button.primary", {}, "Sign in"),
      ),
    );
  }

  draw(message);
  document.getElementById("token").focus();
}
