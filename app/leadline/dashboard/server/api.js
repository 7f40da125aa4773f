// Requests to the public API.

import { currentToken } from "./access.js";
import { noteContact, noteOutage } from "./connection.js";

const PATIENCE_MS = 20_000;
const PAGE_SIZE = 200;
const UNREACHABLE = "The server cannot be reached.";

/** The server's refusal, or with `outage` set, its failure to serve at all. */
class ApiError extends Error {
  constructor(message, { status = null, code = null, outage = false }) {
    super(message);
    Object.assign(this, { status, code, outage });
  }
}

export const sessionPath = (session) => `sessions/${encodeURIComponent(session)}`;

export function apiUrl(path, query = {}) {
  const given = new URLSearchParams(Object.entries(query).filter(([, value]) => value != null)).toString();
  return `v1/${path}${given && `?${given}`}`;
}

async function refusal(response) {
  const { detail, code } = await response.json().catch(() => ({}));
  // 502 and 504 come from a proxy whose server is down.
  const outage = [502, 503, 504].includes(response.status);
  const fallback = outage ? UNREACHABLE : `The server answered with status ${response.status}.`;
  return new ApiError(detail ?? fallback, { status: response.status, code, outage });
}

async function exchange(url, { token = currentToken(), body, read = (reply) => reply.json(), ...options }) {
  const headers = {};
  if (token) headers.Authorization = `Bearer ${token}`;
  if (body) headers["Content-Type"] = "application/json";
  let response;
  try {
    response = await fetch(url, { ...options, headers, body: body && JSON.stringify(body), cache: "no-store" });
    if (response.ok) {
      noteContact(response);
      return response.status === 204 ? null : await read(response);
    }
  } catch (error) {
    throw error.name === "AbortError" ? error : new ApiError(UNREACHABLE, { outage: true });
  }
  const error = await refusal(response);
  if (!error.outage) noteContact(response);
  if (error.status === 401 && token === currentToken()) dispatchEvent(new Event("leadline:unauthorized"));
  throw error;
}

/** Reads for a page that polls: an outage raises the notice, and the next poll that succeeds takes it down. */
export async function get(path, query, signal, patience = PATIENCE_MS) {
  try {
    return await exchange(apiUrl(path, query), { signal: AbortSignal.any([signal, AbortSignal.timeout(patience)]) });
  } catch (error) {
    if (error.outage) noteOutage(error.message);
    throw error;
  }
}

/** The summary of the session with this id or name. A proxy may decode a `/` in a path, so such a name is looked up. */
export async function findSession(reference, signal) {
  if (!reference.includes("/")) return get(`${sessionPath(reference)}/summary`, {}, signal);
  const [found] = (await get("sessions", { name: reference }, signal)).sessions;
  if (!found) throw new ApiError("There is no such session.", { status: 404 });
  return found;
}

export const send = (method, path, body) => exchange(apiUrl(path), { method, body });

export const getFile = (url) => exchange(url, { read: (reply) => reply.blob() });

export const tryToken = (token) => exchange(apiUrl("access"), { token });

/** Every session's summary. `progress` sees the list as it grows. */
export async function allSessions(signal, progress = () => {}) {
  const sessions = [];
  let after = null;
  do {
    const page = await get("sessions", { after, limit: PAGE_SIZE }, signal);
    sessions.push(...page.sessions);
    after = page.next;
    progress(sessions);
  } while (after !== null);
  return sessions;
}
