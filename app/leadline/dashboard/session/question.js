// What a session's spec asks: its kinds of parameter, its outputs and its objective, as the panels need them.

import { plain, shorten } from "../ui/charts.js";
import { digitsFor, number } from "../ui/format.js";

const EVERY_DIGIT = 15;
const WIDE_RATIO = 99; // on a logarithmic axis this wide, there is room only for powers of ten
const flattened = new WeakMap();

/** An entry of an object whose keys are users' names, one of which may be "constructor". */
export const entry = (object, name) => (object && Object.hasOwn(object, name) ? object[name] : undefined);

export const isDuel = (summary) => summary.measures === "difference";

export const isFixed = ({ min, max }) => min != null && min === max;

export const boundsOf = ({ min, max }) => (min != null && max != null ? [min, max] : null);

/** A parameter's place in `x`, which for a choice is its index. */
export const coordinateOf = ({ choices }, setting) => (choices ? choices.indexOf(setting) : setting);

/** The reverse of `coordinateOf`. */
export const settingOf = ({ choices }, x) => (choices ? choices[Math.round(x)] : x);

export const paramsOf = (parameters, x) =>
  Object.fromEntries(parameters.map((parameter, i) => [parameter.name, settingOf(parameter, x[i])]));

export const startOf = ({ recommendation }, parameter) =>
  coordinateOf(parameter, entry(recommendation.start, parameter.name));

/** A coordinate for people. Steps and listed values keep every digit, since a rounded one may not be allowed. */
export function shownSetting(parameter, x, range = boundsOf(parameter)) {
  if (parameter.choices && x != null) return String(settingOf(parameter, x));
  return number(x, parameter.step || parameter.values ? EVERY_DIGIT : digitsFor(range));
}

/** The same angle as `x`, within half a period of `near`. */
export function unwrapped({ periodic, min, max }, x, near) {
  return periodic && max > min ? x - Math.round((x - near) / (max - min)) * (max - min) : x;
}

/** The same angle as `x`, within the bounds. */
export const wrapped = (parameter, x) => unwrapped(parameter, x, parameter.min / 2 + parameter.max / 2);

/** Plotly's axis for a parameter. */
export function axisOf({ choices, scale }) {
  if (!choices) return { type: scale === "log" ? "log" : "linear" };
  const tickvals = [...choices.keys()].filter((i) => i % Math.ceil(choices.length / 8) === 0);
  return { type: "linear", tickvals, ticktext: tickvals.map((i) => plain(shorten(String(choices[i])))) };
}

/** The same for the model's view of some `places`, where a periodic parameter runs on past its bounds. */
export function fittedAxisOf(parameter, places) {
  const { periodic, min, max } = parameter;
  if (parameter.scale === "log" && places.at(-1) > WIDE_RATIO * places[0])
    return { type: "log", dtick: Math.ceil(Math.log10(places.at(-1) / places[0]) / 4) };
  if (!periodic) return axisOf(parameter);
  const quarters = Array.from({ length: 13 }, (_, i) => i - 4);
  const at = (quarter) => min + ((max - min) * quarter) / 4;
  return { tickvals: quarters.map(at), ticktext: quarters.map((quarter) => number(at((quarter + 4) % 4), 3)) };
}

/** Each number that the simulator reports: its `label`, its output's `name`, its `index` in a list, and its `target`. */
export function outputItems(spec) {
  if (!flattened.has(spec)) {
    const items = ({ name, target }) =>
      Array.isArray(target)
        ? target.map((each, index) => ({ label: `${name}[${index}]`, name, index, target: each }))
        : [{ label: name, name, index: null, target: target ?? null }];
    flattened.set(spec, (spec.outputs ?? []).flatMap(items));
  }
  return flattened.get(spec);
}

/** The part of an output's value, or of its interval, that belongs to an item. */
export const partOf = ({ index }, whole) => (index === null ? whole : whole?.[index]) ?? null;

/** Whether the coordinates in `x`, which begin at `first`, are those of the start. */
export const isStart = (session, x, first) =>
  x.length > 0 && x.every((each, i) => each === startOf(session, session.spec.parameters[first + i]));

export const outputOf = (row, item) => partOf(item, entry(row.outputs, item.name));

/** What is optimized, for one evaluation. */
export const objectiveOf = (row) => ("objective" in row ? row.objective : row.value);

export const isCalibration = (spec) => !spec.objective && outputItems(spec).some(({ target }) => target !== null);

/** What to call the number that is optimized. */
export function objectiveName({ spec, measures }) {
  if (measures === "difference") return "Difference";
  return isCalibration(spec) ? "Misfit" : spec.objective ? "Objective" : "Value";
}

export const excludedIds = ({ changes }) =>
  changes.filter(({ field }) => field === "exclude").flatMap(({ value }) => value);
