// The table, by DataTables, and its filters. Each of its rows is just a number: the place in the worklist.

const GROUPS = { likely: "Likely to miss it", past: "Past the deadline", safe: "Likely to meet it" };

// `key` columns are those that a phone shows, and `minor` ones need a wide screen.
function tableColumns() {
  const [first] = data.markers;
  const column = (name, title, className, show, descending = false) =>
    columns.has(name) && { name, title, className, show, descending };
  const both = (main, note) => element("div", {}, main, small(note));
  const others = (row) =>
    data.markers
      .slice(1)
      .map((marker) => cell(`current_${marker}`, row))
      .filter(Boolean)
      .join(" · ");
  const hasRisk = columns.has("deadline_risk") || data.outcomes.length > 0;
  const outcomeClass = (place) => (place ? "minor" : data.groups ? "" : "key");
  return [
    column("id", "Case", "key", (row) => element("button", { type: "button" }, clipped(cell("id", row)))),
    column(`current_${first}`, "Now at", "key", (row) =>
      both(clipped(labelled(cell(`current_${first}`, row))), others(row) && clipped(others(row))),
    ),
    column("waited", "Waited", "span", (row) => spanText(cell("waited", row)), true),
    column(`next_${first}`, "Likely next", hasRisk ? "minor" : "key", (row) =>
      both(clipped(labelled(cell(`next_${first}`, row))), percent(cell(`probability_${first}`, row))),
    ),
    columns.has("until_end")
      ? column("until_end", "Expected end", "when", (row) => both(...expected("end", row)))
      : column("until_next", "Next event", "when", (row) => both(...expected("next", row))),
    column(
      "deadline_risk",
      "Deadline risk",
      "key",
      (row) => risk(cell("deadline_risk", row), data.groups[row]),
      true,
    ),
    ...data.outcomes.map((name, place) =>
      column(
        `risk_${name}`,
        `Risk: ${name}`,
        outcomeClass(place),
        (row) => risk(cell(`risk_${name}`, row)),
        true,
      ),
    ),
    column("reason", "Why", "reason", (row) => clipped(cell("reason", row))),
  ].filter(Boolean);
}

// Sorting text by its rank among the distinct labels puts "Case 9" before "Case 10", and is quick.
function sortKey({ values, labels }) {
  if (!labels) return (row) => values[row] ?? Infinity;
  let ranks;
  return (row) => {
    if (!ranks) {
      const { compare } = new Intl.Collator("en", { numeric: true });
      ranks = [];
      [...labels.keys()]
        .sort((one, other) => compare(labels[one], labels[other]))
        .forEach((code, rank) => (ranks[code] = rank));
    }
    return ranks[values[row]];
  };
}

function tableSettings(rows) {
  const definition = ({ name, title, className, show, descending }) => {
    const key = sortKey(columns.get(name));
    const render = (row, purpose) => (purpose === "display" ? show(row) : purpose === "sort" ? key(row) : "");
    const orderSequence = descending ? ["desc", "asc", ""] : ["asc", "desc", ""];
    return {
      data: 0,
      title: escaped(title),
      className,
      render,
      orderSequence,
      type: "num",
      searchable: false,
    };
  };
  return {
    data: rows.map((row) => [row]),
    columns: tableColumns().map(definition),
    order: [],
    orderClasses: false,
    orderDescReverse: false,
    autoWidth: false,
    pageLength: 15,
    layout: {
      topStart: null,
      topEnd: null,
      bottomStart: "info",
      bottomEnd: { paging: { firstLast: false, buttons: 5 } },
    },
    language: {
      info: "_START_ to _END_ of _TOTAL_",
      infoEmpty: "0",
      infoFiltered: "(_MAX_ in all)",
      zeroRecords: "No case matches.",
    },
  };
}

// Adds a menu of `groups`, commonest first unless `names` gives their order. It yields a test of a row.
function addFilter(id, title, groupOf, rows, names, order) {
  const counts = new Map(order?.map((group) => [group, 0]));
  for (const row of rows) counts.set(groupOf(row), (counts.get(groupOf(row)) ?? 0) + 1);
  const groups = [...counts].sort(([, one], [, other]) => (order ? 0 : other - one));
  const options = groups.map(([group, count]) =>
    element("option", { value: group }, `${names(group)} (${counted(count)})`),
  );
  const select = element(
    "select",
    { id, "aria-label": title },
    element("option", { value: "" }, `${title}: all`),
    options,
  );
  byId("selects").append(select);
  return () => {
    const chosen = select.value;
    return (row) => chosen === "" || String(groupOf(row)) === chosen;
  };
}

// A row matches if each word is in one of its cells of text. The words are never read as a pattern.
function searchTest() {
  const texts = data.columns.filter(({ name, labels }) => labels && name !== "model_version");
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const hits = words.map((word) =>
    texts.map(({ labels }) => labels.map((label) => label.toLowerCase().includes(word))),
  );
  return (row) => hits.every((hit) => texts.some(({ values }, place) => hit[place][values[row]]));
}

function filtersOf(rows) {
  const filters = [searchTest];
  if (data.groups) {
    filters.push(
      addFilter(
        "filter-deadline",
        "Deadline",
        (row) => data.groups[row],
        rows,
        (group) => GROUPS[group],
        Object.keys(GROUPS),
      ),
    );
  }
  data.markers.forEach((marker, place) => {
    const { values, labels } = columns.get(`current_${marker}`);
    filters.push(
      addFilter(
        `filter-${place}`,
        marker,
        (row) => values[row],
        rows,
        (code) => labelled(labels[code]),
      ),
    );
  });
  return filters;
}

function showWorklist(DataTable) {
  const rows = [...columns.get("id").values.keys()];
  const filters = filtersOf(rows);
  const table = new DataTable("#cases", tableSettings(rows));
  const lines = () => table.rows({ page: "current" }).nodes().toArray();
  const tiles = document.querySelectorAll(".tiles button");
  let chosen;

  function mark() {
    for (const line of lines()) {
      const isChosen = table.row(line).data()[0] === chosen;
      line.classList.toggle("chosen", isChosen);
      line.querySelector("button").setAttribute("aria-current", isChosen);
    }
  }

  function goBack() {
    (document.querySelector("#cases .chosen button") ?? byId("search")).focus();
  }

  function choose(row) {
    chosen = row;
    mark();
    showCase(row, goBack);
  }

  function refilter() {
    const tests = filters.map((filter) => filter());
    table.search((_, [row]) => tests.every((test) => test(row))).draw();
    for (const tile of tiles)
      tile.setAttribute("aria-pressed", tile.dataset.group === byId("filter-deadline").value);
    const [first] = lines();
    if (first && !document.querySelector("#cases .chosen")) choose(table.row(first).data()[0]);
  }

  function listOnly(filter, value) {
    for (const each of document.querySelectorAll("#search, #selects select")) each.value = "";
    byId(filter).value = value;
    refilter();
  }

  table.on("draw", mark);
  byId("search").addEventListener("input", refilter);
  byId("selects").addEventListener("change", refilter);
  byId("download").addEventListener("click", () =>
    download(table.rows({ search: "applied" }).data().toArray().flat()),
  );
  byId("cases").tBodies[0].addEventListener("click", (event) => {
    const line = event.target.closest("tr");
    if (!lines().includes(line)) return;
    choose(table.row(line).data()[0]);
    const panel = byId("case");
    panel.focus({ preventScroll: true });
    const isBelow = panel.offsetLeft === byId("worklist").offsetLeft;
    if (isBelow) panel.scrollIntoView();
  });
  byId("cases").tBodies[0].addEventListener("keydown", (event) => {
    const line = event.target.closest("tr");
    const other = { ArrowDown: line.nextElementSibling, ArrowUp: line.previousElementSibling }[event.key];
    if (!other) return;
    event.preventDefault();
    other.querySelector("button").focus();
    choose(table.row(other).data()[0]);
  });
  byId("case").addEventListener("keydown", (event) => event.key === "Escape" && goBack());

  for (const tile of tiles) {
    tile.addEventListener("click", () =>
      listOnly("filter-deadline", tile.getAttribute("aria-pressed") === "true" ? "" : tile.dataset.group),
    );
  }
  for (const node of document.querySelectorAll("#map [role=button]")) {
    const list = () => {
      listOnly(
        "filter-0",
        columns.get(`current_${data.markers[0]}`).labels.indexOf(JSON.parse(node.dataset.value)),
      );
      byId("filter-0").focus({ preventScroll: true });
      byId("worklist").scrollIntoView();
    };
    node.addEventListener("click", list);
    node.addEventListener("keydown", (event) => {
      if (event.key !== "Enter" && event.key !== " ") return;
      event.preventDefault();
      list();
    });
  }
  choose(0);
}
