// Addresses. Whatever a visitor chose is kept after the `#`, so that a copied address shows the same view.

const PATHS = { "/": "sessions", "/compare": "compare", "/new": "create" };

function split() {
  const [path, ...rest] = location.hash.slice(1).split("?");
  return { path: path || "/", query: new URLSearchParams(rest.join("?")) };
}

/** The page's name, which is undefined for an unknown address, and the id or name of its session. */
export function currentRoute() {
  const { path } = split();
  const session = path.match(/^\/sessions\/(.+)$/)?.[1];
  if (!session) return { name: Object.hasOwn(PATHS, path) ? PATHS[path] : undefined };
  try {
    return { name: "session", session: decodeURIComponent(session) };
  } catch {
    return {}; // a broken percent escape
  }
}

export const sessionLink = (session) => `#/sessions/${encodeURIComponent(session)}`;

export const compareLink = (ids) => `#/compare?sessions=${ids.join(",")}`;

export const chosen = (name) => split().query.get(name) ?? "";

export const chosenList = (name) => [...new Set(chosen(name).split(",").filter(Boolean))];

/** A position in a list of `length` things, from 0. The address counts from 1. */
export function chosenPosition(name, length) {
  const position = Number.parseInt(chosen(name), 10) - 1 || 0;
  return Math.max(0, Math.min(position, length - 1));
}

/** Records choices without a new entry in the browser's history. An empty one is the default, and is left out. */
export function choose(choices) {
  const { path, query } = split();
  for (const [name, value] of Object.entries(choices)) {
    if (value) query.set(name, value);
    else query.delete(name);
  }
  const text = query.toString().replaceAll("%2C", ",");
  history.replaceState(null, "", `#${path}${text && `?${text}`}`);
}

export const choosePosition = (name, position) => choose({ [name]: position ? position + 1 : "" });
