// The three charts, drawn by Plotly.

const BLUE = "#2563a8";
const RED = "#b23a30";
const PALETTE = ["#3a72b4", "#e0a030", "#4b9f8d", "#c8665c", "#8974bd", "#8dbbe3", "#a3b55b", "#aab2bd"];

async function plot(target, traces, { xaxis, yaxis, ...layout }) {
  await chartsReady;
  if (!target.isConnected) return null;
  const axis = { fixedrange: true, automargin: true, zeroline: false, gridcolor: "#edf0f4" };
  const whole = {
    margin: { l: 8, r: 12, t: 8, b: 8 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "#5b6574" },
    hoverlabel: { bgcolor: "white", bordercolor: "#c5ccd6", font: { color: "#1c2430" } },
    showlegend: false,
    xaxis: { ...axis, showgrid: false, ticks: "outside", tickcolor: "#c5ccd6", tickangle: 0, ...xaxis },
    yaxis: { ...axis, ticklabelstandoff: 4, rangemode: "tozero", ...yaxis },
    ...layout,
  };
  return Plotly.react(target, traces, whole, { displayModeBar: false, responsive: true });
}

const DATE_AXIS = {
  type: "date",
  tickformatstops: [
    { dtickrange: [null, 1000 * DAY - 1], value: "%H:%M<br>%-d %b" },
    { dtickrange: [1000 * DAY, 27000 * DAY], value: "%-d %b" },
    { dtickrange: [27000 * DAY, "M11"], value: "%b %Y" },
    { dtickrange: ["M12", null], value: "%Y" },
  ],
};

function spanAxis(units) {
  const title = `${units} ${data.hasMoment ? "from now" : "after the latest event"}`;
  return { type: "linear", title: { text: title, font: { size: 11.5 }, standoff: 6 } };
}

function drawCurve(target, { after, finished, deadline }, row) {
  const start = data.isDated ? cell("forecast_at", row) : null;
  const onCalendar = start !== null && after.at(-1) * data.secondsPerUnit < 200 * YEAR;
  const [unit, factor] = naturalUnit(after.at(-1) / 2);
  const secondsAt = (span) => start + span * data.secondsPerUnit;
  const place = (span) => (onCalendar ? isoText(secondsAt(span)) : span * factor);
  const words = (span) => (onCalendar ? `by ${dateText(secondsAt(span), true)}` : `within ${spanText(span)}`);
  const trace = {
    x: after.map(place),
    y: finished,
    text: after.map((span, point) => escaped(`${percent(finished[point])} ${words(span)}`)),
    hoverinfo: "text",
    mode: "lines",
    line: { color: BLUE, width: 2 },
    fill: "tozeroy",
    fillcolor: "rgba(37, 99, 168, 0.1)",
  };
  const layout = {
    hovermode: "x",
    xaxis: { ...(onCalendar ? DATE_AXIS : spanAxis(`${unit}s`)), nticks: 5 },
    yaxis: { range: [0, 1.02], tickformat: ".0%", dtick: 0.5 },
    margin: { l: 8, r: 12, t: 20, b: 8 },
  };
  if (deadline !== null) {
    // A deadline that is off the chart is named at the nearer edge.
    const shown = Math.min(Math.max(deadline, 0), after.at(-1));
    const [x, line] = [place(shown), { color: RED, width: 1.5, dash: "dot" }];
    const text = deadline < 0 ? `← Deadline, ${spanText(deadline)} ago` : shown < deadline ? `Deadline in ${spanText(deadline)} →` : "Deadline";
    const xanchor = shown > after.at(-1) / 2 ? "right" : "left";
    layout.shapes = shown === deadline ? [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line }] : [];
    layout.annotations = [{ x, xanchor, yref: "paper", y: 1, yanchor: "bottom", text, showarrow: false, font: { color: RED } }];
  }
  return plot(target, [trace], layout);
}

function periodName(place) {
  const { dates, size, unit } = data.periods;
  if (!dates) return `${counted(place * size)} to ${counted((place + 1) * size)} ${unit}`;
  const date = dateOf(dates[place]);
  if (unit === "years") return `${date.getUTCFullYear()}`;
  if (unit === "months") return `${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
  return `${unit === "weeks" ? "Week of " : ""}${dateText(dates[place], unit === "hours")}`;
}

function showFigures(id, headings, rows) {
  const line = (tag, cells) => element("tr", {}, cells.map((text, place) => element(tag, { class: place ? "n" : "" }, text)));
  const body = element("tbody", {}, rows.map((cells) => line("td", cells)));
  const table = element("table", { class: "plain" }, element("thead", {}, line("th", headings)), body);
  byId(id).replaceChildren(byId(id).firstElementChild, element("div", { class: "scroll", tabindex: 0 }, table));
}

// Its ticks fall on the periods' starts.
function periodAxis() {
  const { dates, unit } = data.periods;
  if (!dates) return spanAxis(unit);
  const step = Math.ceil(dates.length / (innerWidth < 700 ? 4 : 7));
  const ticks = dates.filter((_, place) => place % step === 1 % step);
  const tickformat = { hours: "%H:%M<br>%-d %b", months: "%b %Y", years: "%Y" }[unit] ?? "%-d %b";
  return { type: "date", tickvals: ticks.map(isoText), tickformat };
}

function drawCompletions() {
  const { dates, size } = data.periods;
  const rows = data.completions.map((count, place) => [periodName(place), count.toFixed(1)]);
  showFigures("completions-figures", ["Period", "Expected to finish"], rows);
  const trace = {
    type: "bar",
    x: data.completions.map((_, place) => (dates ? isoText(dates[place]) : (place + 0.5) * size)),
    y: data.completions,
    hovertext: rows.map(([period, count]) => `${period}: ${count}`),
    hoverinfo: "text",
    marker: { color: PALETTE[0] },
  };
  return plot(byId("completions"), [trace], { xaxis: periodAxis(), hovermode: "x", bargap: 0.25 });
}

function drawOccupancy() {
  const { dates, size, unit, ends } = data.periods;
  const { values, counts } = data.occupancy[byId("occupancy-marker").value];
  const x = dates ? [data.now, ...dates.slice(1)].map(isoText) : [0, ...ends].map((_, place) => place * size);
  const times = x.map((each, place) => (!place ? "Now" : dates ? dateText(dates[place], true) : `After ${counted(each)} ${unit}`));
  showFigures("occupancy-figures", ["Time", ...values], times.map((time, place) => [time, ...counts.map((own) => own[place].toFixed(1))]));
  const key = (value, place) => element("li", {}, element("i", { style: `background: ${PALETTE[place]}` }), value);
  byId("occupancy-legend").replaceChildren(...values.map(key));
  const traces = values.map((value, place) => ({
    x,
    y: counts[place],
    text: counts[place].map((count) => `${escaped(value.slice(0, 40))}: ${count.toFixed(1)}`),
    hoverinfo: "text",
    stackgroup: "all",
    mode: "lines",
    line: { width: 0.5, color: PALETTE[place] },
    fillcolor: `${PALETTE[place]}d9`,
  }));
  return plot(byId("occupancy"), traces, { xaxis: periodAxis(), hovermode: "x unified" });
}
