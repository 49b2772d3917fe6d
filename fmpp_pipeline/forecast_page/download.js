// The worklist as CSV, by the rules of fmpp_core/storage/spreadsheet.py.

const FORMULA = /^(?:[\t\r\n]|[\s\x1c-\x1f\x85]*[-=+@＝＋－＠])/;

const quoted = (text) => `"${FORMULA.test(text) ? "'" : ""}${text.replaceAll('"', '""')}"`;

function csvCell({ name, kind }, row) {
  const value = cell(name, row);
  if (value === null) return "";
  if (kind === "date") return isoText(value);
  return kind === "text" ? quoted(value) : value;
}

function download(rows) {
  const header = data.columns.map(({ name }) => quoted(name));
  const lines = [header, ...rows.map((row) => data.columns.map((column) => csvCell(column, row)))];
  const file = new Blob(["\ufeff", lines.map((line) => `${line.join(",")}\r\n`).join("")], {
    type: "text/csv",
  });
  const link = element("a", { href: URL.createObjectURL(file), download: "worklist.csv" });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
