// Sends a change to the session, and shows what came of it.

import { send, sessionPath } from "../server/api.js";
import { toast } from "../ui/toast.js";

export const sendTo = (live, method, action, body) => send(method, sessionPath(live.summary.id) + action, body);

/** `session` is the server's reply to a change. */
export function confirm(live, session, done) {
  live.summary = live.session = session;
  const failed = session.status === "failed";
  toast(failed ? "The session has failed again" : done, { failed });
  live.refresh();
}

export async function change(live, { method = "POST", action = "", body, done }) {
  confirm(live, await sendTo(live, method, action, body), done);
}
