// The three charts, drawn by Chart.js.

const BLUE = "#2563a8";
const RED = "#b23a30";
const PALETTE = ["#4a7fbc", "#e5ab48", "#5aa897", "#cd756c", "#9582c4", "#9cc4e7", "#adbd6c", "#b4bbc5"];
const TICK_STEPS = [
  60,
  300,
  900,
  3600,
  3 * 3600,
  12 * 3600,
  ...[1, 2, 7, 14, 28, 91, 182, 365].map((days) => days * DAY),
];

function plot(canvas, type, content, { x, y, tooltip, ...options }, plugins = []) {
  Chart.getChart(canvas)?.destroy();
  Chart.defaults.font = {
    ...Chart.defaults.font,
    family: getComputedStyle(document.body).fontFamily,
    size: 11.5,
  };
  Chart.defaults.color = "#5b6574";
  const scales = {
    x: { grid: { drawOnChartArea: false }, ...x, ticks: { maxRotation: 0, autoSkipPadding: 18, ...x.ticks } },
    y: {
      beginAtZero: true,
      border: { display: false },
      grid: { color: "#edf0f4", drawTicks: false },
      ...y,
      ticks: { padding: 6, maxTicksLimit: 6, ...y?.ticks },
    },
  };
  const common = {
    animation: false,
    locale: "en",
    maintainAspectRatio: false,
    interaction: { mode: "index", intersect: false },
    elements: { point: { radius: 0 } },
    plugins: { legend: { display: false }, tooltip: { displayColors: false, ...tooltip } },
  };
  new Chart(canvas, { type, data: content, options: { ...common, scales, ...options }, plugins });
}

function spanTitle(units) {
  return {
    display: true,
    padding: 0,
    text: `${units} ${data.hasMoment ? "from now" : "after the latest event"}`,
  };
}

// An axis of seconds, with ticks on whole minutes, hours or days.
function calendarAxis(min, max) {
  const step =
    TICK_STEPS.find((each) => (max - min) / each <= 5) ?? Math.ceil((max - min) / 5 / YEAR) * 365 * DAY;
  const monday = 4 * DAY;
  const first = monday + Math.ceil((min - monday) / step) * step;
  const values = Array.from(
    { length: Math.floor((max - first) / step) + 1 },
    (_, place) => first + place * step,
  );
  const callback = (value) => (step < DAY && value % DAY ? isoText(value).slice(11, 16) : dateText(value));
  return {
    afterBuildTicks: (axis) => (axis.ticks = values.map((value) => ({ value }))),
    ticks: { callback },
  };
}

// A dotted line at `place`. A deadline that is off the chart is named at the nearer edge.
function deadlineMark(place, text) {
  function afterDatasetsDraw({ ctx, chartArea: { top, bottom, left, right }, scales }) {
    const x = Math.min(Math.max(scales.x.getPixelForValue(place), left), right);
    ctx.save();
    Object.assign(ctx, {
      fillStyle: RED,
      strokeStyle: RED,
      lineWidth: 1.5,
      font: `11.5px ${Chart.defaults.font.family}`,
    });
    ctx.textAlign = x > (left + right) / 2 ? "right" : "left";
    ctx.fillText(text, x, top - 7);
    if (place >= scales.x.min && place <= scales.x.max) {
      ctx.setLineDash([3, 3]);
      ctx.stroke(new Path2D(`M${x},${top}V${bottom}`));
    }
    ctx.restore();
  }
  return { id: "deadline", afterDatasetsDraw };
}

function drawCurve(canvas, { after, finished, deadline }, row) {
  const reach = after.at(-1);
  const start = data.isDated ? cell("forecast_at", row) : null;
  const onCalendar =
    start !== null && reach * data.secondsPerUnit > 120 && reach * data.secondsPerUnit < 200 * YEAR;
  const [unit, factor] = naturalUnit(reach / 2);
  const place = (span) => (onCalendar ? start + span * data.secondsPerUnit : span * factor);
  const by = (span) => (onCalendar ? `by ${dateText(place(span), true)}` : `within ${spanText(span)}`);
  const reading = (point) => `${percent(finished[point])} ${by(after[point])}`;
  const marks = [];
  let description = `The chance of being finished is ${reading(after.length - 1)}.`;
  if (deadline !== null) {
    const point = after.indexOf(deadline);
    const text =
      deadline < 0
        ? `← Deadline, ${spanText(deadline)} ago`
        : point < 0
          ? `Deadline in ${spanText(deadline)} →`
          : `${percent(finished[point])} by the deadline`;
    marks.push(deadlineMark(place(deadline), text));
    description += ` ${text}.`;
  }
  canvas.setAttribute("aria-label", description);
  const points = after.map((span, point) => ({ x: place(span), y: finished[point] }));
  const line = {
    data: points,
    borderColor: BLUE,
    borderWidth: 2,
    fill: true,
    backgroundColor: `${BLUE}1a`,
    clip: 2,
  };
  const axis = onCalendar
    ? calendarAxis(place(0), place(reach))
    : { title: spanTitle(`${unit}s`), ticks: { includeBounds: false } };
  const options = {
    x: { type: "linear", min: place(0), max: place(reach), ...axis },
    y: { max: 1, ticks: { stepSize: 0.5, callback: percent } },
    tooltip: { callbacks: { title: () => "", label: ({ dataIndex }) => reading(dataIndex) } },
    layout: { padding: { top: 20 } },
  };
  plot(canvas, "line", { datasets: [line] }, options, marks);
}

// The start of a period, or with the next number the end of the last.
function periodStart(place) {
  const { dates, size, unit } = data.periods;
  if (!dates) return counted(place * size);
  const date = dateOf(dates[place]);
  if (unit === "years") return `${date.getUTCFullYear()}`;
  if (unit === "months") return `${MONTHS[date.getUTCMonth()]} ${date.getUTCFullYear()}`;
  return dateText(dates[place], unit === "hours");
}

function periodName(place) {
  const { dates, unit } = data.periods;
  if (!dates) return `${periodStart(place)} to ${periodStart(place + 1)} ${unit}`;
  return `${unit === "weeks" ? "Week of " : ""}${periodStart(place)}`;
}

function showFigures(id, headings, rows) {
  const line = (tag, cells) =>
    element(
      "tr",
      {},
      cells.map((text, place) => element(tag, { class: place ? "n" : "" }, text)),
    );
  const body = element(
    "tbody",
    {},
    rows.map((cells) => line("td", cells)),
  );
  const table = element("table", { class: "plain" }, element("thead", {}, line("th", headings)), body);
  byId(id).replaceChildren(
    byId(id).firstElementChild,
    element("div", { class: "scroll", tabindex: 0 }, table),
  );
}

function drawCompletions() {
  const { dates, unit } = data.periods;
  const rows = data.completions.map((count, place) => [periodName(place), count.toFixed(1)]);
  showFigures("completions-figures", ["Period", "Expected to finish"], rows);
  const labels = rows.map((_, place) => periodStart(dates ? place : place + 1));
  const bars = {
    data: data.completions,
    backgroundColor: PALETTE[0],
    borderRadius: 2,
    categoryPercentage: 0.85,
  };
  plot(
    byId("completions"),
    "bar",
    { labels, datasets: [bars] },
    {
      x: { title: dates ? {} : spanTitle(unit), grid: { drawOnChartArea: false, offset: false } },
      tooltip: {
        callbacks: {
          title: ([{ dataIndex }]) => rows[dataIndex][0],
          label: ({ dataIndex }) => rows[dataIndex][1],
        },
      },
    },
  );
}

function drawOccupancy() {
  const { dates, unit } = data.periods;
  const { values, counts } = data.occupancy[byId("occupancy-marker").value];
  // The axis counts periods, of which the first is under way.
  const now = dates ? (data.now - dates[0]) / (dates[1] - dates[0]) : 0;
  const places = Array.from({ length: data.periods.count + 1 }, (_, place) => place || now);
  const times = places.map((place) =>
    place < 1 ? "Now" : dates ? `Start of ${periodStart(place)}` : `After ${periodStart(place)} ${unit}`,
  );
  const rows = times.map((time, place) => [time, ...counts.map((own) => own[place].toFixed(1))]);
  showFigures("occupancy-figures", ["Time", ...values], rows);
  const key = (value, place) =>
    element("li", { title: value }, element("i", { style: `background: ${PALETTE[place]}` }), value);
  byId("occupancy-legend").replaceChildren(...values.map(key));
  const datasets = values.map((value, place) => ({
    label: value.length > 30 ? `${value.slice(0, 29)}…` : value,
    data: counts[place].map((y, point) => ({ x: places[point], y })),
    fill: place ? "-1" : "origin",
    borderWidth: 0,
    backgroundColor: PALETTE[place],
  }));
  const ticks = {
    precision: 0,
    includeBounds: false,
    maxTicksLimit: 9,
    callback: (place) => periodStart(Math.round(place)),
  };
  plot(
    byId("occupancy"),
    "line",
    { datasets },
    {
      x: { type: "linear", min: now, max: places.at(-1), title: dates ? {} : spanTitle(unit), ticks },
      y: { stacked: true },
      tooltip: {
        displayColors: true,
        callbacks: {
          title: ([{ dataIndex }]) => times[dataIndex],
          label: ({ dataset, raw }) => `${dataset.label}: ${raw.y.toFixed(1)}`,
        },
      },
    },
  );
}
