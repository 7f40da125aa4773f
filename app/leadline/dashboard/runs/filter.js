// The filter of the table of evaluations: comparisons such as `wait > 5` and plain words, separated by commas.

const COMPARISON = /^(.+?)\s*(<=|>=|!=|==|=|<|>)\s*(.*)$/s;
const RELATIONS = {
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
  "=": (a, b) => a === b,
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
};

const lower = (text) => String(text).toLowerCase();

function condition(text, columns) {
  const [, written, relation, operand] = text.match(COMPARISON) ?? [];
  if (!relation) {
    const texts = columns.filter(({ numeric }) => !numeric);
    return (row) => String(row.id) === text || texts.some(({ value }) => lower(value(row) ?? "").includes(lower(text)));
  }
  const name = written.replace(/^`(.*)`$/, "$1");
  const column =
    columns.find(({ label }) => label === name) ?? columns.find(({ label }) => lower(label) === lower(name));
  if (!column) throw new SyntaxError(`The table has no column “${name}”.`);
  if (!operand) return () => true; // it is still being typed
  const convert = column.numeric ? Number : lower;
  const limit = convert(operand);
  if (Number.isNaN(limit))
    throw new SyntaxError(`“${operand}” is not a number. Write it as in ${name} ${relation} 2.5.`);
  return (row) => column.value(row) !== null && RELATIONS[relation](convert(column.value(row)), limit);
}

/** The `test` that a row must pass, or the `fault` of a filter that cannot be read, which then hides nothing. */
export function readFilter(text, columns) {
  try {
    const parts = text.match(/(?:`[^`]*`|[^,])+/g)?.map((part) => part.trim()) ?? [];
    const conditions = parts.filter(Boolean).map((part) => condition(part, columns));
    return { test: (row) => conditions.every((holds) => holds(row)) };
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    return { test: () => true, fault: error.message };
  }
}
