// The page. Its state lives in the address, and every number comes from the server.

import { Asker } from "./asking.js";
import { drawCharts, drawPyramid, openPyramid } from "./charts.js";
import { untilReleased } from "./clicks.js";
import { drawControls } from "./controls.js";
import { byId, element, setText } from "./dom.js";
import { shown } from "./numbers.js";
import { awaitScenario, offerScenario } from "./saving.js";
import { drawTables, swatch } from "./tables.js";

const PLAY_FOR = 8000; // milliseconds from the first time to the last
const main = document.querySelector("main");
const asker = new Asker(show, fail);
let pageState = new URLSearchParams(location.search);
let touched = []; // the keys that were set, the latest last
let words = { no_answer: "There is no answer.", stopped: "Is stablepop explore still running?" };
let view = null; // of the last page state that worked
let described = null; // the last controls, with their problems
let asked = null;
let questions = 0;
let playing = null;

function ask() {
  const question = new URLSearchParams(pageState);
  question.delete("time");
  if (asked === question.toString()) return;
  asked = question.toString();
  questions += 1;
  main.ariaBusy = true;
  awaitScenario();
  asker.ask(view ? "answer" : "answer?first", question);
}

function remember() {
  const query = pageState.toString();
  if (query !== new URLSearchParams(location.search).toString()) history.pushState(null, "", query ? `?${query}` : ".");
}

// `changes` are the new texts by key, or a function that gives them from the present page state.
// A drag enters the browser's history once, when it is `done`.
function change(changes, done = true) {
  for (const [key, text] of Object.entries(typeof changes === "function" ? changes(pageState) : changes)) {
    if (text) pageState.set(key, text);
    else pageState.delete(key);
    touched = [...touched.filter((other) => other !== key), key];
  }
  if (done) remember();
  ask();
  if (done && described) drawPageControls(main.ariaBusy !== "true");
}

function drawPageControls(latest) {
  return drawControls(byId("controls"), described.groups, described.problems, { pageState, touched, change, words, latest });
}

function timePlace() {
  const place = pageState.has("time") ? view.times.indexOf(Number(pageState.get("time"))) : -1;
  return place < 0 ? view.times.length - 1 : place;
}

function drawTime() {
  const time = view.times[timePlace()];
  const text = shown(time, "time");
  const when = view.whens[timePlace()];
  Object.assign(byId("time"), { max: view.times.length - 1, value: timePlace(), ariaValueText: text });
  setText(byId("now"), text);
  drawTables(byId("tables"), view.tables, time, when);
  if (!view.pyramid) return null;
  const [caption, plot, about] = byId("pyramid").children;
  setText(caption, view.pyramid.series[0].times ? `${view.pyramid.title} ${when}` : view.pyramid.title);
  setText(about, view.pyramid.about);
  return drawPyramid(plot, view.pyramid, time, words);
}

function goTo(place) {
  pageState.set("time", view.times[place]);
  drawTime();
}

function pause() {
  clearInterval(playing);
  playing = null;
  setText(byId("play"), words.play);
}

function play() {
  if (timePlace() === view.times.length - 1) goTo(0);
  setText(byId("play"), words.pause);
  const frame = Math.min(PLAY_FOR / view.times.length, 600);
  playing = setInterval(() => {
    if (timePlace() < view.times.length - 1) return goTo(timePlace() + 1);
    pause();
    return remember();
  }, frame);
}

function drawScenario() {
  byId("scenario").hidden = false;
  setText(byId("yaml"), view.yaml);
  const quoted = /^\w[\w.-]*$/.test(view.file_name) ? view.file_name : `'./${view.file_name.replaceAll("'", "'\\''")}'`;
  setText(byId("command"), `stablepop run ${quoted}`);
  byId("notes").replaceChildren(...view.notes.map((text) => element("li", {}, text)));
}

function drawView() {
  document.title = `${view.title} · stablepop`;
  setText(byId("title"), view.title);
  setText(byId("headline"), view.headline);
  setText(byId("assumptions"), view.assumptions.join(" "));
  setText(byId("time").labels[0], view.time_label);
  byId("warnings").replaceChildren(...view.warnings.map((text) => element("p", {}, text)));
  byId("keys").replaceChildren(...view.keys.map((key) => element("li", {}, swatch(key.colour, key.dash), key.name)));
  byId("clock").hidden = view.times.length < 2;
  byId("pyramid").hidden = !view.pyramid;
  if (view.pyramid) openPyramid(view.pyramid);
  drawScenario();
  return Promise.all([
    drawCharts(byId("first"), view.charts.slice(0, 1), view.joined, words),
    drawTime(),
    drawCharts(byId("charts"), view.charts.slice(1), view.joined, words),
  ]);
}

function drawWords({ language, languages }, latest) {
  document.documentElement.lang = language;
  for (const node of document.querySelectorAll("[data-word]")) setText(node, words[node.dataset.word]);
  for (const node of document.querySelectorAll("[data-label]")) node.ariaLabel = words[node.dataset.label];
  setText(byId("play"), playing ? words.pause : words.play);
  const isFirst = !byId("language").length;
  if (isFirst) byId("language").append(...Object.entries(languages).map(([code, name]) => new Option(name, code)));
  if (latest || isFirst) byId("language").value = language;
}

async function show(answer, latest) {
  const question = questions;
  await untilReleased();
  const isCurrent = () => latest && question === questions;
  words = answer.words;
  drawWords(answer, isCurrent());
  described = answer.groups ? { groups: answer.groups, problems: answer.problems } : described;
  const homeless = answer.groups ? drawPageControls(isCurrent()) : answer.problems;
  view = answer.view ?? view;
  const kept = answer.problems.length && view ? [words.kept] : [];
  setText(byId("trouble"), [...kept, ...homeless.map(({ message }) => message)].join("\n"));
  if (answer.view) await drawView();
  if (!isCurrent()) return;
  offerScenario(answer.problems.length ? null : answer.view);
  main.ariaBusy = false;
}

// The controls come first, so that a scenario that is too slow can be made smaller.
async function start(controls) {
  if (!questions) await show(controls, false);
  ask();
}

async function fail(reason) {
  const question = questions;
  await untilReleased();
  if (question !== questions) return;
  asked = null;
  offerScenario(null);
  setText(byId("trouble"), `${words.no_answer} ${reason || words.stopped}`);
  main.ariaBusy = false;
}

byId("language").addEventListener("change", ({ target }) => change({ lang: target.value }));
byId("time").addEventListener("input", ({ target }) => {
  pause();
  goTo(Number(target.value));
});
byId("time").addEventListener("change", remember);
byId("play").addEventListener("click", () => {
  if (!playing) return play();
  pause();
  return remember();
});
addEventListener("popstate", () => {
  pageState = new URLSearchParams(location.search);
  if (view) {
    pause();
    drawTime();
  }
  ask();
  if (described) drawPageControls(main.ariaBusy !== "true");
});
new Asker(start, fail).ask("controls", pageState);
