// Turns a table of earlier runs into the protocol's measurements. A fault names its line.

import { isDuel, isFixed, outputItems } from "../session/question.js";
import { readNumber, readRows } from "../ui/delimited.js";
import { listed } from "../ui/format.js";

const DELIMITERS = ["\t", ";", ","];
const NAMES_LISTED = 8;
// The comma of 1,234 may mark thousands. Any other is a decimal comma.
const MAY_BE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;
const BLANK = /^(|nan|null|none|na|n\/a)$/i;

/** An export puts an apostrophe before a text that a spreadsheet would take for a formula. */
const unguarded = (text) => text.replace(/^'(?=\s*[=+\-@])/, "");

/** Finds columns by their titles, exactly or else in any case, and remembers which it has given out. */
class Header {
  #taken = new Set();

  constructor(titles) {
    this.titles = titles;
    this.exact = this.#index((title) => title);
    this.loose = this.#index((title) => title.toLowerCase());
  }

  #index(key) {
    const columns = new Map();
    this.titles.forEach((title, column) => {
      const name = key(title.replace(/^(\w+:)?(.*)$/s, (_, prefix = "", rest) => prefix + unguarded(rest)));
      columns.set(name, [...(columns.get(name) ?? []), column]);
    });
    return columns;
  }

  /** The column with the first of these titles that the table has. */
  take(...titles) {
    const named = [
      ...titles.map((each) => this.exact.get(each)),
      ...titles.map((each) => this.loose.get(each.toLowerCase())),
    ];
    const free = named.map((columns) => columns?.filter((column) => !this.#taken.has(column)));
    const found = free.find((columns) => columns?.length);
    if (found?.length > 1) throw new Error(`Two columns are titled “${this.titles[found[0]]}”. Keep one.`);
    if (found) this.#taken.add(found[0]);
    return found?.[0];
  }

  unused = () =>
    this.titles.flatMap((title, column) => (this.#taken.has(column) ? [] : [title || `column ${column + 1}`]));
}

/** Which column holds what. The titles are those of an export. */
function layoutOf(header, session) {
  const { parameters } = session.spec;
  const each = (prefix) => parameters.map(({ name }) => header.take(`${prefix}:${name}`));
  const layout = {
    params: parameters.map(({ name }) => header.take(`parameter:${name}`, name)),
    versus: isDuel(session) && parameters.map(({ name }) => header.take(`versus:${name}`, `versus.${name}`)),
    gradient: session.measures === "gradient" && each("gradient"),
    outputs: outputItems(session.spec).map(({ label }) => header.take(`output:${label}`, label)),
    value: header.take("value"),
    seed: header.take("seed"),
    status: header.take("status"),
    excluded: header.take("evaluation:excluded", "excluded"),
  };
  const lacking = (columns, prefix, mayLack) =>
    parameters.flatMap((parameter, i) =>
      columns && columns[i] === undefined && !mayLack(parameter) ? [prefix + parameter.name] : [],
    );
  const missing = [
    ...lacking(layout.params, "", isFixed),
    ...lacking(layout.versus, "versus:", isFixed),
    ...lacking(layout.gradient, "gradient:", () => false),
  ];
  if (!layout.gradient && layout.value === undefined && layout.outputs.every((column) => column === undefined)) {
    missing.push(...(layout.outputs.length ? outputItems(session.spec).map(({ label }) => label) : ["value"]));
  }
  if (missing.length)
    throw new Error(`The first line must name the columns, and it lacks ${listed(missing, NAMES_LISTED)}.`);
  return layout;
}

function hasDecimalCommas(rows, delimiter) {
  const cells = rows.flatMap((row) => row.cells);
  const withComma = cells.filter((cell) => cell.includes(",") && readNumber(cell.replace(",", ".")) !== undefined);
  const hasPoints = cells.some((cell) => cell.includes(".") && readNumber(cell) !== undefined);
  return !hasPoints && (delimiter === ";" || withComma.some((cell) => !MAY_BE_THOUSANDS.test(cell)));
}

/** The measurement of one row, or null if the row holds no result that counts. */
function measurementOf({ line, cells }, { session, header, layout, decimalCommas }) {
  const text = (column) => cells[column] ?? "";
  function number(column) {
    if (BLANK.test(text(column))) return null;
    const found = readNumber(decimalCommas ? text(column).replace(",", ".") : text(column));
    if (found === undefined)
      throw new Error(`Line ${line}: ${header.titles[column]} is “${text(column)}”, which is not a plain number.`);
    return found;
  }
  function setting({ choices }, column) {
    if (!choices && number(column) === null) throw new Error(`Line ${line}: ${header.titles[column]} has no value.`);
    if (!choices) return number(column);
    const written = unguarded(text(column));
    return choices.includes(written)
      ? written
      : (choices.find((choice) => String(choice).toLowerCase() === written.toLowerCase()) ?? written);
  }
  const point = (columns) =>
    Object.fromEntries(
      session.spec.parameters.flatMap((each, i) =>
        columns[i] === undefined ? [] : [[each.name, setting(each, columns[i])]],
      ),
    );

  if (cells.slice(header.titles.length).some(Boolean)) {
    throw new Error(`Line ${line} has ${cells.length} cells, and the first line names ${header.titles.length}.`);
  }
  if (/^(failed|leased|waiting)$/i.test(text(layout.status)) || /^(true|yes|1)$/i.test(text(layout.excluded)))
    return null;
  const [value, items, gradient] = [
    number(layout.value),
    layout.outputs.map(number),
    layout.gradient && layout.gradient.map(number),
  ];
  if ([value, ...items, ...(gradient || [])].every((each) => each === null)) return null;
  const outputs = new Map();
  outputItems(session.spec).forEach(({ name, index }, i) => {
    if (index === null) outputs.set(name, items[i]);
    else if (index === 0) outputs.set(name, [items[i]]);
    else outputs.get(name).push(items[i]);
  });
  return {
    params: point(layout.params),
    ...(layout.versus && { versus_params: point(layout.versus) }),
    ...(gradient ? { gradient } : { value }),
    ...(outputs.size > 0 && { outputs: Object.fromEntries(outputs) }),
    seed: number(layout.seed),
  };
}

/** The `measurements` and the `lines` they stand on, with the lines that were `skipped` and the columns `unused`. */
export function readRuns(text, session) {
  const [firstLine] = text.trimStart().split(/[\r\n]/, 1);
  const widths = DELIMITERS.map((each) => readRows(firstLine, each)[0]?.cells.length ?? 0);
  const delimiter = DELIMITERS[widths.indexOf(Math.max(...widths))];
  const [titles, ...rows] = readRows(text, delimiter);
  if (!titles) throw new Error("Choose a file, or paste a table.");
  const header = new Header(titles.cells);
  const context = {
    session,
    header,
    layout: layoutOf(header, session),
    decimalCommas: hasDecimalCommas(rows, delimiter),
  };
  const found = { measurements: [], lines: [], skipped: [], unused: header.unused() };
  for (const row of rows) {
    const measurement = measurementOf(row, context);
    (measurement ? found.lines : found.skipped).push(row.line);
    if (measurement) found.measurements.push(measurement);
  }
  if (!found.lines.length) throw new Error("The table holds no run with a result.");
  return found;
}
