// Unpacks the data, and fills the page from the top down.

async function unpack(text) {
  const packed = atob(text);
  const bytes = new Uint8Array(packed.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = packed.charCodeAt(place);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

// From a blob, the browser compiles a library in the background, and the worklist need not wait for Plotly.
const addressOf = (id) => URL.createObjectURL(new Blob([JSON.parse(byId(id).textContent)], { type: "text/javascript" }));

const [data, { jQuery }] = await Promise.all([unpack(byId("data").textContent), import(addressOf("table-library"))]);
const columns = new Map(data.columns.map((column) => [column.name, column]));

const chartsReady = new Promise((resolve) => {
  const script = element("script", { src: addressOf("chart-library") });
  script.addEventListener("load", resolve);
  document.body.append(script);
});

await showWorklist(jQuery.fn.dataTable);
// The browser paints the first screen before it draws the charts below.
await new Promise((resolve) => setTimeout(resolve));
byId("occupancy-marker").addEventListener("change", drawOccupancy);
await Promise.all([data.completions && drawCompletions(), drawOccupancy()]);
document.querySelector("main").removeAttribute("aria-busy");
