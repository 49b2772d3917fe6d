// The panel on the chosen case.

const RECENT_EVENTS = 5;
const LEAST_EFFECT = 0.005;

const TIMES = { "time to end": "time to the end", "time to next": "time to the next event" };

const heading = (text) => element("h3", {}, text);

function stateOf(row) {
  const values = data.markers.map((marker) => labelled(cell(`current_${marker}`, row))).join(" · ");
  const waited = cell("waited", row);
  return waited === null ? values : `${values} · waiting ${spanText(waited)}`;
}

function factsOf(row, details) {
  const fact = (name, ...value) => element("div", {}, element("dt", {}, name), element("dd", {}, ...value));
  const [when, range] = expected(columns.has("until_end") ? "end" : "next", row);
  const mayBeOver = details?.next[0].some(([value, share]) => value === "(end)" && share >= 0.05);
  const facts = [
    data.groups && fact("Deadline risk", risk(cell("deadline_risk", row), data.groups[row])),
    ...data.outcomes.map((name) => fact(`Risk: ${name}`, risk(cell(`risk_${name}`, row)))),
    when &&
      fact(
        columns.has("until_end") ? "Expected end" : "Next event",
        when,
        small(range),
        mayBeOver && small("if another event comes"),
      ),
  ].filter(Boolean);
  return facts.length ? element("dl", { class: "facts" }, facts) : null;
}

function explanationOf({ reasons }) {
  reasons = reasons.filter(
    ([target, , effect]) => !data.outcomes.includes(target) || Math.abs(effect) >= LEAST_EFFECT,
  );
  const targets = [...new Set(reasons.map(([target]) => target))];
  return targets.flatMap((target) => {
    const isOutcome = data.outcomes.includes(target);
    const rows = reasons
      .filter(([own]) => own === target)
      .map(([, reason, effect]) => {
        const points = Math.round(100 * Math.abs(effect));
        const size = isOutcome ? `${points} point${points === 1 ? "" : "s"}` : spanText(effect);
        const shown = element(
          "span",
          { class: effect > 0 ? "up" : "down" },
          `${effect > 0 ? "+" : "−"}${size}`,
        );
        return element("li", {}, element("span", {}, reason), shown);
      });
    return [
      small(`Effect on the ${isOutcome ? `risk of “${target}”` : TIMES[target]}`),
      element("ul", { class: "rows" }, rows),
    ];
  });
}

function nextStepsOf(row, details) {
  return data.markers.flatMap((marker, place) => {
    const likeliest = details?.next[place] ?? [
      [cell(`next_${marker}`, row), cell(`probability_${marker}`, row)],
    ];
    const rows = likeliest
      .filter(([, share], rank) => !rank || share >= 0.01)
      .map(([value, share]) =>
        element(
          "li",
          {},
          element("span", {}, labelled(value)),
          bar(share),
          element("span", {}, percent(share)),
        ),
      );
    return [data.markers.length > 1 && small(marker), element("ul", { class: "rows" }, rows)];
  });
}

function timelineOf(row, { history, earlier }) {
  const item = (kind, title, note) => element("li", { class: kind }, title, small(note));
  const past = history.map(([time, ago, gap, first, ...others], place) => {
    const isStart = !place && !earlier;
    const when = data.isDated ? dateText(time, true) : isStart ? "At the start" : `${spanText(time)} in`;
    const note = [when, gap && `${spanText(gap)} later`, ...others].filter(Boolean).join(" · ");
    return [-ago, item("past", labelled(first), note)];
  });
  const ahead = [];
  if (data.hasMoment)
    ahead.push([
      0,
      item(
        "now",
        "Now",
        data.isDated ? dateText(cell("forecast_at", row), true) : `${spanText(cell("age", row))} in`,
      ),
    ]);
  for (const [what, title] of [
    ["next", "Next event expected"],
    ["end", "End expected"],
  ]) {
    const [when, range] = expected(what, row);
    if (when)
      ahead.push([cell(`until_${what}`, row), item("expected", title, range ? `${when} (${range})` : when)]);
  }
  if (data.groups) {
    const left = data.deadline - cell("age", row);
    const when =
      dateText(cell("date_deadline", row), true) ||
      (left < 0 ? `${spanText(left)} ago` : `in ${spanText(left)}`);
    ahead.push([left, item("deadline", "Deadline", when)]);
  }
  const items = [...past, ...ahead].sort(([one], [other]) => one - other).map(([, each]) => each);
  const folded =
    past.length > RECENT_EVENTS + 1 ? items.splice(0, items.indexOf(past.at(-RECENT_EVENTS)[1])) : [];
  const list = (own) => element("ol", { class: "timeline" }, own);
  const summary = element("summary", {}, `${counted(past.length - RECENT_EVENTS + earlier)} earlier events`);
  const note = earlier > 0 && small(`The first ${counted(earlier)} are not in this page.`);
  return [folded.length > 0 && element("details", {}, summary, note, list(folded)), list(items)];
}

function showCase(row, goBack) {
  const details = data.details[row];
  const curve = details?.curve && element("canvas", { id: "curve", role: "img" });
  const explanation = details ? explanationOf(details) : [];
  const back = element("button", { type: "button", class: "back" }, "Back to the list");
  back.addEventListener("click", goBack);
  const parts = [
    element("h2", { id: "case-title" }, cell("id", row)),
    element("p", { class: "quiet" }, stateOf(row)),
    columns.has("reason") && element("p", { class: "summary" }, cell("reason", row)),
    factsOf(row, details),
    curve && [heading("Chance of being finished"), element("div", { class: "chart" }, curve)],
    explanation.length > 0 && [heading("Why"), explanation],
    heading("Next step"),
    nextStepsOf(row, details),
    details
      ? [heading("Timeline"), timelineOf(row, details)]
      : element(
          "p",
          { class: "quiet" },
          "This page holds the history and the explanation only for cases from the top of the list.",
        ),
    back,
  ];
  Chart.getChart("curve")?.destroy();
  byId("case").replaceChildren(...parts.flat(2).filter(Boolean));
  byId("case").scrollTop = 0;
  if (curve) drawCurve(curve, details.curve, row);
}
