// Draws the size and the pyramid of a chosen population, from the numbers of report/sections/chooser.py.
const BOX = [52, 24, 274, 206];
const DASHES = ["", "7 2", "2 2", "7 2 2 2"];
const compact = (value) => written(value, { notation: "compact", maximumSignificantDigits: 3 });
const largest = (values) => values.reduce((most, each) => Math.max(most, each ?? 0), 0) || 1;

function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = [1, 2, 5, 10].map((each) => each * power).find((each) => (high - low) / each <= most);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => (first + index) * step);
}

// An empty chart that answers the pointer. Each axis has a list of [value, text].
function chart(title, panel, axes) {
  const tile = make("svg", { class: "tile", viewBox: "0 0 340 250", role: "img", "aria-label": title });
  const [x, y] = [0, 1].map((axis) => scales(panel, BOX, axis).toPoints);
  const rule = (d) => make("path", { d, stroke: "#e8eaed" });
  tile.append(make("text", { x: 6, y: 14, "font-weight": "bold" }, title));
  for (const [value, text] of axes[0]) {
    tile.append(rule(`M${x(value)} ${BOX[1]}v${BOX[3]}`), make("text", { x: x(value), y: 243, "text-anchor": "middle" }, text));
  }
  for (const [value, text] of axes[1]) {
    tile.append(rule(`M${BOX[0]} ${y(value)}h${BOX[2]}`), make("text", { x: 48, y: y(value) + 3, "text-anchor": "end" }, text));
  }
  giveTips(tile, { panels: [{ names: [], areas: [], ...panel }], boxes: [BOX] });
  return { tile, x, y };
}

function sizeChart(population, { cases, texts, joined }, chosen, time) {
  const series = population.lines.flatMap((line, index) =>
    line ? [{ ...cases[index], index, at: line.times, values: [line.sizes] }] : []);
  const times = series.flatMap((each) => each.at).sort((a, b) => a - b);
  const limits = [[times[0], Math.max(times.at(-1), times[0] + 1e-6)], [0, Math.min(1.05 * largest(series.flatMap((each) => each.values[0])), 1e308)]];
  const axes = [ticks(...limits[0], 5).map((at) => [at, plain(at)]), ticks(...limits[1], 6).map((at) => [at, compact(at)])];
  const { tile, x, y } = chart(texts.size, { limits, series, along: 0, labels: [population.time, texts.size] }, axes);
  for (const { at, values, colour, index } of series) {
    const points = at.flatMap((each, place) => (values[0][place] === null ? [] : [`${x(each)} ${y(values[0][place])}`]));
    const width = index === chosen ? 2.4 : 1.3;
    // Where only some times were kept, nothing is drawn between them.
    const look = joined
      ? { d: `M${points}`, "stroke-width": width, "stroke-dasharray": DASHES[index % 4] }
      : { d: points.map((point) => `M${point}h0`).join(""), "stroke-width": 3 * width, "stroke-linecap": "round" };
    if (points.length) tile.append(make("path", { fill: "none", stroke: colour, ...look }));
  }
  tile.append(make("path", { class: "guide", d: `M${x(time)} ${BOX[1]}v${BOX[3]}` }));
  return tile;
}

// The scale holds through the years, and the outline is the first year's.
function pyramidChart({ times, sexes, ages, counts }, { texts }, chosen, moment) {
  const reach = 1.04 * largest(counts[chosen]);
  const rows = ages.map((_, index) => index + 0.5);
  const of = (at, sex) => counts[chosen].slice((at * sexes.length + sex) * ages.length).slice(0, ages.length);
  const series = sexes.map((sex, index) => ({ name: texts[sex], at: rows, values: [of(moment, index)] }));
  const limits = [[sexes.includes("male") ? -reach : 0, reach], [0, ages.length]];
  const named = rows.map((row, index) => [row, ages[index]]);
  const every = Math.ceil((ages.length - 1) / 10);
  const axes = [ticks(...limits[0], 6).map((at) => [at, compact(Math.abs(at))]), named.filter((_, index) => index % every === 0)];
  const panel = { limits, series, along: 1, names: named, labels: [texts.size, ""] };
  const { tile, x, y } = chart(`${texts.pyramid}, ${plain(times[moment])} (${texts.outline} ${plain(times[0])})`, panel, axes);
  sexes.forEach((sex, index) => {
    const side = sex === "male" ? -1 : 1;
    const steps = (at) => `M${x(0)} ${y(0)}${of(at, index).map((count, age) => `H${x(side * count)}V${y(age + 1)}`).join("")}H${x(0)}`;
    tile.append(
      make("path", { d: steps(moment), fill: side < 0 ? "#56b4e9" : "#e69f00" }),
      make("path", { d: steps(0), fill: "none", stroke: "#333", "stroke-width": 0.6 }),
      make("text", { x: x(side * reach * 0.98), y: BOX[1] + 9, "text-anchor": side < 0 ? "start" : "end" }, texts[sex]),
    );
  });
  return tile;
}

function startChooser(box) {
  const given = JSON.parse(box.querySelector("script").textContent);
  const { populations, cases, texts } = given;
  const options = (names) => names.map((name, value) => make("option", { value }, name));
  const byName = (a, b) => collator.compare(a.textContent, b.textContent);
  const who = make("select", { name: "population" }, ...options(populations.map((each) => each.label)).sort(byName));
  const which = make("select", { name: "case" }, ...options(cases.map((each) => each.name)));
  const slider = make("input", { type: "range", min: 0, max: 1e9, value: 1e9 });
  const [timeName, tiles, said] = [make("span"), make("div", { class: "tiles" }), make("p", { "aria-live": "polite" })];
  const labels = [[texts.population, who, populations], [texts.case, which, cases]].filter(([, , some]) => some.length > 1);
  const keys = cases.length > 1 ? cases.map((each) => make("span", {}, swatch(each.colour), " ", make("bdi", {}, each.name))) : [];
  box.append(
    make("div", { class: "controls" }, ...labels.map(([text, control]) => make("label", {}, text, control)), make("label", {}, timeName, slider)),
    said,
    make("div", { class: "picture" }, tiles, make("div", { class: "keys" }, ...keys)),
  );

  function draw() {
    const [population, chosen] = [populations[who.value], Number(which.value)];
    const [line, pyramid] = [population.lines[chosen], population.pyramid?.counts[chosen] && population.pyramid];
    const times = (pyramid || line || population.lines.find(Boolean)).times;
    slider.max = times.length - 1;
    const time = times[slider.value];
    const [size, median] = [line?.sizes, line?.medians].map((values) => values?.[line.times.indexOf(time)] ?? null);
    slider.setAttribute("aria-valuetext", plain(time));
    timeName.textContent = population.time;
    const figures = [size === null ? "–" : written(size), ...(median === null ? [] : [`${texts.median_age} ${written(median)}`])];
    const about = [population.label, ...(cases.length > 1 ? [cases[chosen].name] : []), plain(time)];
    said.replaceChildren(make("strong", {}, ...about.flatMap((text, index) => [index ? ", " : "", make("bdi", {}, text)])), `: ${figures.join("; ")}.`);
    if (population.human && !pyramid && populations.some((each) => each.pyramid)) said.append(` ${texts.no_pyramid}`);
    tiles.replaceChildren(sizeChart(population, given, chosen, time), pyramid ? pyramidChart(pyramid, given, chosen, Number(slider.value)) : "");
  }

  who.value = 0;
  box.addEventListener("input", draw);
  addEventListener("choose", ({ detail }) => {
    const index = populations.findIndex((each) => each.name === detail);
    if (index < 0) return;
    who.value = index;
    draw();
    box.parentNode.scrollIntoView();
  });
  draw();
}

document.querySelectorAll(".chooser").forEach(startChooser);
