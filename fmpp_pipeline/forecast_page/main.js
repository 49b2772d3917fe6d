// Unpacks the data, and fills the page from the top down.

async function unpack(text) {
  const packed = atob(text);
  const bytes = new Uint8Array(packed.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = packed.charCodeAt(place);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function tableLibrary() {
  const source = new Blob([JSON.parse(byId("table-library").textContent)], { type: "text/javascript" });
  const { jQuery } = await import(URL.createObjectURL(source));
  return jQuery.fn.dataTable;
}

const [data, DataTable] = await Promise.all([unpack(byId("data").textContent), tableLibrary()]);
const columns = new Map(data.columns.map((column) => [column.name, column]));

await showWorklist(DataTable);
// The browser paints the first screen before it draws the charts below.
await new Promise((resolve) => setTimeout(resolve));
byId("occupancy-marker").addEventListener("change", drawOccupancy);
await Promise.all([data.completions && drawCompletions(), drawOccupancy()]);
document.querySelector("main").removeAttribute("aria-busy");
