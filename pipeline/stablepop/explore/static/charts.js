// Drawing the server's series with Plotly.

import { element, keep, setText } from "./dom.js";
import { STYLES, hasDecimalComma, shown } from "./numbers.js";

const CONFIG = { displayModeBar: false, responsive: true };
const PALE = "#C8CDD2";
const OPEN_WIDTH = 10; // years over which people's oldest group is drawn

// Plotly reads tags and templates in its texts.
const escaped = (text) => text.replace(/[&<>%]/g, (letter) => `&#${letter.charCodeAt(0)};`);

function layout(xaxis, yaxis, more) {
  const axis = { fixedrange: true, automargin: true, gridcolor: "#e8ebee", zerolinecolor: "#8a9199", separatethousands: true };
  return {
    margin: { l: 10, r: 16, t: 6, b: 24 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1f2328" },
    separators: hasDecimalComma() ? ",." : ".,",
    showlegend: false,
    dragmode: false,
    hoverdistance: -1,
    hoverlabel: { namelength: 60 },
    xaxis: { ...axis, ...xaxis },
    yaxis: { ...axis, ...yaxis },
    ...more,
  };
}

// A few round values up to `reach`.
function roundTicks(reach) {
  const power = 10 ** Math.floor(Math.log10(reach / 2.2));
  const step = power * [5, 2, 1].find((times) => power * times <= reach / 2.2 || times === 1);
  return Array.from({ length: Math.floor(reach / step) + 1 }, (_, place) => place * step);
}

function lineTraces({ lines, style }, joined) {
  const scaled = (values) => values.map((value) => value * STYLES[style][1]);
  const bands = lines.filter((line) => line.range && joined).map(({ range, colour }) => ({
    x: [...range.x, ...[...range.x].reverse()],
    y: scaled([...range.high, ...[...range.low].reverse()]),
    mode: "none",
    fill: "toself",
    fillcolor: `${colour}22`,
    hoverinfo: "skip",
  }));
  const paths = lines.map((line) => ({
    name: escaped(line.name),
    x: line.x,
    y: scaled(line.y),
    mode: joined && line.x.length > 1 ? "lines" : "markers",
    line: { color: line.colour, dash: line.dash, width: line.thin ? 0.7 : 2 },
    ...(line.thin ? { hoverinfo: "skip" } : { text: line.y.map((value) => shown(value, style)), hovertemplate: "%{text}" }),
  }));
  return [...bands, ...paths.reverse()];
}

function drawLines(plot, chart, joined) {
  const fromZero = ["total", "risk", "harvest"].includes(chart.key);
  const yaxis = { rangemode: fromZero ? "tozero" : "normal", minexponent: 6, exponentformat: "B" };
  const xaxis = { separatethousands: false, exponentformat: "none", showgrid: false };
  return Plotly.react(plot, lineTraces(chart, joined), layout(xaxis, yaxis, { hovermode: "x unified" }), CONFIG);
}

// Each figure is drawn in a task of its own, so that a slider never waits for them all. Gives a promise of the last.
export function drawCharts(parent, charts, joined, words) {
  const make = () => {
    const plot = element("div", { className: "plot", role: "img" });
    const figure = element("figure", {}, element("figcaption"), plot);
    figure.addEventListener("dropped", () => Plotly.purge(plot));
    return figure;
  };
  const drawing = [];
  keep(parent, charts, make, ({ children: [caption, plot] }, chart) => {
    const content = JSON.stringify([chart, joined, document.documentElement.lang]);
    setText(caption, chart.title);
    plot.ariaLabel = `${chart.title}. ${words.figure}`;
    if (plot.content === content) return;
    plot.content = content;
    const pause = new Promise((resume) => setTimeout(resume));
    drawing.push(pause.then(() => plot.isConnected && plot.content === content && drawLines(plot, chart, joined)));
  });
  return Promise.all(drawing);
}

const unpacked = (text) => new Float32Array(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
const largest = (values) => values.reduce((most, value) => (Number.isFinite(value) && value > most ? value : most), 0);

// Once for each answer, whatever times are then drawn.
export function openPyramid(pyramid) {
  for (const each of pyramid.series) {
    each.counts = unpacked(each.counts);
    each.stable &&= unpacked(each.stable);
    each.width = each.classes[1] - each.classes[0];
    each.drawn = (count, place) => ((place + 1) % each.classes.length ? count : (count * each.width) / OPEN_WIDTH);
  }
  pyramid.reach = 1.04 * Math.max(...pyramid.series.map((each) => largest(each.counts.map(each.drawn)))) || 1;
}

function atTime(series, values, time, sex) {
  const size = series.classes.length;
  const first = ((series.times?.indexOf(time) ?? 0) * series.sexes.length + sex) * size;
  return [...values.subarray(first, first + size)];
}

function pyramidTraces(series, time, words) {
  const y = series.classes.map((age, group) => age + (group + 1 < series.classes.length ? series.width : OPEN_WIDTH) / 2);
  return series.sexes.flatMap((sex, place) => {
    const trace = (values, name) => {
      const counts = atTime(series, values, time, place);
      const text = counts.map((count, group) => `${series.names[group]}: ${shown(count, "amount")}`);
      const x = counts.map(series.drawn).map((count) => (sex === "male" ? -count : count));
      return { name: escaped(`${name}, ${words[sex]}`), x, y, text, hovertemplate: "%{text}", mode: "lines" };
    };
    const line = { color: series.colour, dash: series.dash, width: 2 };
    const own = series.baseline ? { fill: "tozerox", fillcolor: PALE, line: { color: PALE, width: 1 } } : { line };
    const stable = series.stable && { ...trace(series.stable, words.stable), line: { ...line, dash: "dash", width: 1 } };
    return [{ ...trace(series.counts, series.name), ...own }, ...(stable ? [stable] : [])];
  });
}

function barTrace(series, time) {
  const x = atTime(series, series.counts, time, 0);
  return {
    type: "bar",
    orientation: "h",
    name: escaped(series.name),
    x,
    y: series.names.map(escaped),
    customdata: x.map((count) => shown(count, "amount")),
    hovertemplate: "%{customdata}",
    marker: { color: series.baseline ? PALE : series.colour },
  };
}

export function drawPyramid(plot, pyramid, time, words) {
  const present = pyramid.series.filter((each) => each.times?.includes(time) ?? true);
  if (!pyramid.people) {
    const classes = pyramid.series.flatMap((each) => each.names.map((name, place) => [escaped(name), each.classes[place]]));
    const order = [...new Map(classes)].sort((a, b) => a[1] - b[1] || 0).map(([name]) => name);
    const yaxis = { type: "category", categoryorder: "array", categoryarray: order };
    return Plotly.react(plot, present.map((each) => barTrace(each, time)), layout({}, yaxis, { hovermode: "y unified" }), CONFIG);
  }
  const { sexes } = pyramid.series[0];
  const ticks = roundTicks(pyramid.reach).flatMap((tick) => (tick ? [-tick, tick] : [0]));
  const short = new Intl.NumberFormat(document.documentElement.lang, { notation: "compact" });
  const xaxis = {
    range: [sexes.includes("male") ? -pyramid.reach : 0, pyramid.reach],
    tickvals: ticks,
    ticktext: ticks.map((tick) => short.format(Math.abs(tick))),
  };
  const annotations = sexes.map((sex) => ({
    text: words[sex], x: Number(sex !== "male"), y: 1, xref: "paper", yref: "paper", showarrow: false,
  }));
  const yaxis = { title: { text: words.age, standoff: 4 }, rangemode: "nonnegative" };
  const traces = present.flatMap((each) => pyramidTraces(each, time, words));
  return Plotly.react(plot, traces, layout(xaxis, yaxis, { annotations, hovermode: "y unified" }), CONFIG);
}
