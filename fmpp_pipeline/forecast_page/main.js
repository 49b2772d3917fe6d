// Unpacks the data and the libraries, and fills the page.

function unpack(text) {
  const packed = atob(text);
  const bytes = new Uint8Array(packed.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = packed.charCodeAt(place);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// The libraries are held as JSON, so that nothing in their source can close its element.
function load(id) {
  return import(
    URL.createObjectURL(new Blob([JSON.parse(byId(id).textContent)], { type: "text/javascript" }))
  );
}

function fitMap() {
  const map = byId("map");
  for (const name of map.querySelectorAll(".name")) {
    const room = name.parentElement.querySelector("rect").width.baseVal.value - 12;
    if (name.getComputedTextLength() <= room) continue;
    name.setAttribute("textLength", room);
    name.setAttribute("lengthAdjust", "spacingAndGlyphs");
  }
  // A map that is wider than the screen opens at its start.
  map.parentElement.scrollLeft =
    [...map.querySelectorAll(".terminal")].at(-1).getBoundingClientRect().x - innerWidth / 3;
}

const [data, { jQuery }] = await Promise.all([
  unpack(byId("data").textContent),
  load("table-library"),
  load("chart-library"),
]);
const columns = new Map(data.columns.map((column) => [column.name, column]));

showWorklist(jQuery.fn.dataTable);
if (data.completions) drawCompletions();
drawOccupancy();
byId("occupancy-marker").addEventListener("change", drawOccupancy);
fitMap();
document.querySelector("main").removeAttribute("aria-busy");
