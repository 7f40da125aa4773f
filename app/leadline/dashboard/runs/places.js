// The order of a session's evaluations: first the imported ones, with ids from -1 down, and then its own, from 1 up.

import { spent } from "../session/summary.js";

/** How many evaluations the history holds, but for any that wait for another attempt. */
export const historySize = (summary) => summary.imported + spent(summary) + summary.evaluations.leased;

/** An evaluation's place in the history, from 1. */
export const placeOf = ({ imported }, id) => (id < 0 ? -id : imported + id);

/** The `after` of a request for what follows a place. Place 0 is the very start. */
export const afterPlace = ({ imported }, place) => (place <= imported ? 0 - place : place - imported);

/** Its loop has been applied, so nothing in it will change. */
export const isSettled = (summary, row) => row.id < 0 || row.iteration < summary.iteration;
