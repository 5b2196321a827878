// Zooming, selecting and filtering. The page reads the same without them.
const [view, sheet, map, caption, filter] = ["window", "sheet", "map", "caption", "filter"].map(
  (id) => document.getElementById(id),
);
const all = (selector) => document.querySelectorAll(selector);
const hint = caption?.textContent;
let zoom = 1;
let dragged = 0;

function zoomBy(factor) {
  const x = (view.scrollLeft + view.clientWidth / 2) / sheet.offsetWidth;
  const y = (view.scrollTop + view.clientHeight / 2) / sheet.offsetHeight;
  zoom = Math.min(Math.max(zoom * factor, 1), 32);
  sheet.style.width = `${100 * zoom}%`;
  view.classList.toggle("zoomed", zoom > 1);
  view.scrollLeft = x * sheet.offsetWidth - view.clientWidth / 2;
  view.scrollTop = y * sheet.offsetHeight - view.clientHeight / 2;
}

function pick(links, text) {
  for (const link of all(".picked")) link.classList.remove("picked");
  for (const link of links) link.classList.add("picked");
  map.classList.toggle("picking", links.length > 0);
  caption.textContent = text;
}

for (const element of all(".scripted")) element.hidden = false;
// A routing matrix has no map.
if (map) document.body.classList.add("live");

for (const button of all("[data-zoom]")) {
  button.addEventListener("click", () => zoomBy(Number(button.dataset.zoom)));
}

map?.addEventListener("mousedown", () => (dragged = 0));
map?.addEventListener("mousemove", (event) => {
  if (event.buttons !== 1) return;
  dragged += Math.hypot(event.movementX, event.movementY);
  view.scrollBy(-event.movementX, -event.movementY);
});
map?.addEventListener("click", ({ target }) => {
  if (dragged > 4) return;
  const known = target.matches(".link, .node");
  pick(target.matches(".link") ? [target] : [], known ? target.textContent : hint);
});

document.addEventListener("click", ({ target }) => {
  const row = target.closest("[data-links]");
  // A click that ends a selection of text is not a request to jump to the picture.
  if (!map || !row || !getSelection().isCollapsed) return;
  const ids = row.dataset.links.split(" ");
  const links = ids.map((k) => document.getElementById(`link${k}`)).filter(Boolean);
  const single = links.length === 1 && row.cells;
  pick(links, row.dataset.caption ?? (single ? links[0] : (row.cells?.[0] ?? row)).textContent);
  links[0]?.scrollIntoView({ block: "center", inline: "center" });
  document.getElementById("network").scrollIntoView();
});

filter?.addEventListener("input", () => {
  const words = filter.value.toLowerCase().split(/\s+/);
  for (const row of all("#flows tbody tr")) {
    const name = row.querySelector("summary").textContent.toLowerCase();
    row.hidden = !words.every((word) => name.includes(word));
  }
});
