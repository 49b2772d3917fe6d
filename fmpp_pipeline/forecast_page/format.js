// Elements, numbers, spans and dates. The user's text only ever enters the page as a text node.

function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

const byId = (id) => document.getElementById(id);
const small = (text) => element("small", {}, text);
const clipped = (text) => element("span", { class: "clipped", title: text }, text);
const counted = (number) => number.toLocaleString("en");
const labelled = (value) => (value === "(end)" ? "No further event" : value || "(empty)");

// DataTables reads a column's title as markup.
const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function percent(share) {
  if (share === null) return "";
  if (share > 0 && share < 0.005) return "<1%";
  return share < 1 && share >= 0.995 ? ">99%" : `${Math.round(100 * share)}%`;
}

function bar(share) {
  return element("span", { class: "bar" }, element("i", { style: `width: ${100 * share}%` }));
}

function risk(share, group = share >= 0.5 ? "likely" : "") {
  return element(
    "div",
    { class: `risk ${group}` },
    group === "past" && share === 1 ? "Overdue" : percent(share),
    bar(share),
  );
}

const DAY = 86400;
const YEAR = 365.25 * DAY;
const UNITS = [
  ["year", YEAR, 2 * YEAR],
  ["day", DAY, DAY],
  ["hour", 3600, 3600],
  ["minute", 60, 60],
  ["second", 1, 0],
];

// The unit in which a person would state a span of the log's unit, and the factor to it.
function naturalUnit(span) {
  const [name, size] = UNITS.find(([, , least]) => Math.abs(span) * data.secondsPerUnit >= least);
  return [name, data.secondsPerUnit / size];
}

const twoFigures = (number) => counted(number >= 10 ? Math.round(number) : Number(number.toPrecision(2)));

function spanText(span) {
  if (span === null) return "";
  const [name, factor] = naturalUnit(span || 1);
  const number = twoFigures(Math.abs(span) * factor);
  return `${number} ${name}${number === "1" ? "" : "s"}`;
}

function spanRange(low, high) {
  if (low === null || high === null) return "";
  return `${twoFigures(low * naturalUnit(high)[1])} to ${spanText(high)}`;
}

// Dates are the log's local times counted as if in UTC, so the reader's own zone changes nothing.
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const dateOf = (seconds) => new Date(1000 * seconds);
const isoText = (seconds) => dateOf(seconds).toISOString().slice(0, 19).replace("T", " ");

// The year is left out where it is that of `near`.
function dateText(seconds, withTime = false, near = data.now) {
  if (seconds === null) return "";
  const date = dateOf(seconds);
  const isNear = near !== null && date.getUTCFullYear() === dateOf(near).getUTCFullYear();
  const day = `${date.getUTCDate()} ${MONTHS[date.getUTCMonth()]}${isNear ? "" : ` ${date.getUTCFullYear()}`}`;
  return withTime && data.hasTimesOfDay ? `${day}, ${isoText(seconds).slice(11, 16)}` : day;
}

// A cell of the worklist, or null if it is empty or its column is left out.
function cell(name, row) {
  const column = columns.get(name);
  if (!column) return null;
  return column.labels ? column.labels[column.values[row]] : column.values[row];
}

// When a case's "next" event or its "end" is expected, and the range around that.
function expected(what, row) {
  const [median, low, high] = ["", "_low", "_high"].map((ending) => cell(`until_${what}${ending}`, row));
  const dates = ["", "_low", "_high"].map((ending) => cell(`date_${what}${ending}`, row));
  if (median === null) return ["", ""];
  if (dates.includes(null)) return [`in ${spanText(median)}`, spanRange(low, high)];
  const isSoon = (span) => span * data.secondsPerUnit < DAY;
  const isOneYear = new Set(dates.map((date) => dateOf(date).getUTCFullYear())).size === 1;
  const [from, to] = dates
    .slice(1)
    .map((date) => dateText(date, isSoon(high), isOneYear ? dates[0] : null));
  return [dateText(dates[0], isSoon(median)), from === to ? "" : `${from} – ${to}`];
}
