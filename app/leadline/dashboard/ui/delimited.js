// Reads text as a spreadsheet writes it, to a CSV file or to the clipboard.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** The number that a text spells, or undefined. `Number` alone would read "" as 0 and "0x10" as 16. */
export function readNumber(text) {
  const written = text.trim().replace("−", "-");
  return NUMBER.test(written) && Number.isFinite(Number(written)) ? Number(written) : undefined;
}

/** The rows that are not blank, each with its `cells` and the `line` on which it begins. */
export function readRows(text, delimiter) {
  const cell = new RegExp(`(?: *"((?:[^"]|"")*)" *|([^${delimiter}\\r\\n]*))(${delimiter}|\\r\\n|\\r|\\n|$)`, "y");
  const rows = [];
  let line = 1;
  let row = { line, cells: [] };
  for (let end = delimiter; end;) {
    const [whole, quoted, bare, ending] = cell.exec(text);
    row.cells.push(quoted?.replaceAll('""', '"') ?? bare.trim());
    line += whole.match(/\r\n|\r|\n/g)?.length ?? 0;
    end = ending;
    if (end === delimiter) continue;
    if (row.cells.some(Boolean)) rows.push(row);
    row = { line, cells: [] };
  }
  return rows;
}

/** A file's text. Spreadsheets write UTF-8, or UTF-16 with a byte-order mark. */
export async function readText(file) {
  const bytes = new Uint8Array(await file.arrayBuffer());
  const encoding = { "255,254": "utf-16le", "254,255": "utf-16be" }[bytes.subarray(0, 2).join()] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new Error(
      `${file.name} is not Unicode text. Save it as “CSV UTF-8”, or use leadline import, which also reads workbooks and other encodings.`,
    );
  }
}
