// Values under the pointer. A panel is what report/tips.py gives, and its box is [left, top, width, height].
const language = document.documentElement.lang;

function make(tag, attributes = {}, ...children) {
  const drawn = ["svg", "g", "path", "rect", "text"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function written(value, options = {}) {
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-6)) options = { ...options, notation: "scientific" };
  return value.toLocaleString(language, { maximumSignificantDigits: 4, ...options }).replace("-", "−");
}

const plain = (value) => written(value, { maximumSignificantDigits: 9, useGrouping: Math.abs(value) >= 1e4 });
const swatch = (colour) => make("span", { class: "swatch", style: `background: ${colour}` });
const tip = document.body.appendChild(make("div", { class: "tip", "aria-hidden": "true", hidden: "" }));
const guide = make("path", { class: "guide" });
const tipRow = (name, text, colour) => make("div", {}, colour ? swatch(colour) : "", make("bdi", {}, name), make("b", {}, text));

// Between a panel's own units and the figure's points, along x (0) or y (1).
function scales(panel, box, axis) {
  const [low, high] = panel.limits[axis];
  const [start, length] = axis ? [box[1] + box[3], -box[3]] : [box[0], box[2]];
  return {
    toPoints: (value) => start + (length * (value - low)) / (high - low),
    fromPoints: (point) => low + ((high - low) * (point - start)) / length,
  };
}

function alongSeries(panel, box, place) {
  const wanted = place[panel.along];
  const places = panel.series.flatMap((each) => each.at.filter((at, index) => each.values[0][index] !== null));
  if (!places.length) return null;
  const at = places.reduce((best, each) => (Math.abs(each - wanted) < Math.abs(best - wanted) ? each : best));
  const rows = panel.series.flatMap((each) => {
    const values = each.values.map((some) => some[each.at.indexOf(at)] ?? null);
    return values.includes(null) ? [] : [tipRow(each.name, values.map((value) => written(value)).join(" – "), each.colour)];
  });
  const [across, of] = panel.along ? [...panel.labels].reverse() : panel.labels;
  const name = panel.names.find(([own]) => own === at)?.[1] ?? plain(Number(at.toPrecision(7)));
  const point = scales(panel, box, panel.along).toPoints(at);
  return {
    content: [make("strong", {}, across ? `${across}: ${name}` : name), make("div", {}, of), ...rows],
    outline: panel.along ? `M${box[0]} ${point}h${box[2]}` : `M${point} ${box[1]}v${box[3]}`,
  };
}

function holds(rings, [x, y]) {
  let inside = false;
  for (const ring of rings) {
    for (let to = 0, from = ring.length - 2; to < ring.length; from = to, to += 2) {
      const [x0, y0, x1, y1] = [ring[from], ring[from + 1], ring[to], ring[to + 1]];
      if (y0 > y !== y1 > y && x < x0 + ((x1 - x0) * (y - y0)) / (y1 - y0)) inside = !inside;
    }
  }
  return inside;
}

function inArea(panel, box, place) {
  const area = panel.areas.find((each) => holds(each.rings, place));
  const axes = [0, 1].map((axis) => scales(panel, box, axis));
  const drawn = (ring) => `M${ring.map((value, index) => axes[index % 2].toPoints(value))}Z`;
  return area && { content: [tipRow(area.name, area.text)], outline: area.rings.map(drawn).join(""), name: area.name };
}

function inCell({ grid, labels }, box, place) {
  const cell = place.map(Math.round);
  const value = grid.values[cell[0]]?.[cell[1]] ?? null;
  const where = labels.map((label, axis) => value !== null && tipRow(label, plain(grid.at[axis][cell[axis]])));
  return value !== null && { content: [...where, tipRow(grid.name, written(value))], outline: "" };
}

function under(event, tile, { panels, boxes }) {
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(tile.getScreenCTM().inverse());
  const index = boxes.findIndex(([left, top, width, height]) => x > left - 3 && x < left + width + 3 && y > top && y < top + height);
  if (index < 0) return null;
  const [panel, box] = [panels[index], boxes[index]];
  const place = [x, y].map((point, axis) => scales(panel, box, axis).fromPoints(point));
  return (panel.grid ? inCell : panel.areas.length ? inArea : alongSeries)(panel, box, place);
}

function hideTip() {
  tip.hidden = true;
  guide.remove();
}

function giveTips(tile, figure) {
  const show = (event) => {
    const found = under(event, tile, figure);
    if (!found) return hideTip();
    tip.replaceChildren(...found.content);
    tip.hidden = false;
    const left = event.clientX + 14 + tip.offsetWidth < innerWidth ? event.clientX + 14 : event.clientX - 14 - tip.offsetWidth;
    tip.style.left = `${Math.max(left, 4)}px`;
    tip.style.top = `${Math.max(event.clientY - tip.offsetHeight - 10, 4)}px`;
    guide.setAttribute("d", found.outline);
    tile.append(guide);
  };
  for (const kind of ["pointermove", "pointerdown"]) tile.addEventListener(kind, show);
  tile.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && hideTip());
  tile.addEventListener("click", (event) => {
    const name = event.pointerType === "mouse" && under(event, tile, figure)?.name;
    if (name) dispatchEvent(new CustomEvent("choose", { detail: name }));
  });
}

addEventListener("scroll", hideTip);
addEventListener("keydown", (event) => event.key === "Escape" && hideTip());
for (const figure of document.querySelectorAll("figure")) {
  const given = JSON.parse(figure.querySelector("script").textContent);
  for (const tile of figure.querySelectorAll(".tile")) giveTips(tile, given);
}
