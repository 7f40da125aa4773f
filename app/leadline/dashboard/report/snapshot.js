// Answers the panels' requests from what a report holds, as the server would.

import { placeOf } from "../runs/places.js";

/** At most `count` of the rows, evenly spread, with the first and the last. */
function spread(rows, count) {
  if (rows.length <= count) return rows;
  return Array.from(
    { length: count },
    (_, i) => rows[Math.round((rows.length - 1) * (count > 1 ? i / (count - 1) : 1))],
  );
}

function page(name, rows, { thin, limit = Infinity, first_parameter: first = 0, parameters = Infinity }, cursor) {
  const chosen = thin ? spread(rows, thin) : rows.slice(0, limit);
  const slice = (x) => x?.slice(first, first + parameters);
  return {
    [name]: chosen.map((row) => ({ ...row, x: slice(row.x), versus: slice(row.versus) })),
    next: !thin && rows.length > limit ? cursor(chosen.at(-1)) : null,
  };
}

/** A report holds each pair once, so the other way round is its transpose. */
function contour(contours, { x, y }) {
  const find = (across, up) => contours.find(({ names }) => names[0] === across && names[1] === up);
  const turned = find(y, x);
  if (!turned?.value) return turned ?? find(x, y);
  return { x: turned.y, y: turned.x, value: turned.x.map((_, i) => turned.value.map((row) => row[i])) };
}

/** The `get` of a session's board. */
export function answering(snapshot) {
  const { session, iterations, evaluations, failures, profiles } = snapshot;
  const positions = new Map(session.spec.parameters.map(({ name }, position) => [name, position]));
  const routes = {
    "": () => session,
    "/iterations": ({ after = 0, ...query }) =>
      page(
        "iterations",
        iterations.filter((row) => row.iteration > after),
        query,
        (row) => row.iteration,
      ),
    "/evaluations"({ after = 0, status, ...query }) {
      const seen = after ? placeOf(session, after) : 0;
      const later = evaluations.filter((row) => placeOf(session, row.id) > seen && (!status || row.status === status));
      return page("evaluations", later, query, (row) => row.id);
    },
    "/failures": ({ after, ...query }) =>
      page("failures", failures.slice(failures.findIndex(({ id }) => id === after) + 1), query, (row) => row.id),
    "/profiles": ({ first, count }) => ({
      ...profiles,
      profiles: profiles.profiles.filter(
        ({ name }) => positions.get(name) >= first && positions.get(name) < first + count,
      ),
    }),
    "/contour": (query) => contour(snapshot.contours, query),
    "/fit": () => snapshot.fit,
    "/hessian": () => snapshot.hessian,
    "/workers": () => ({ workers: snapshot.workers }),
  };
  return async (part, query = {}) => routes[part](query);
}
