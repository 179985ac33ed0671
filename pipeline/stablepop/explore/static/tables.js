// Drawing the server's tables, at the time that is chosen.

import { element, keep, setText } from "./dom.js";
import { shown } from "./numbers.js";

function cell(given, header, time) {
  const value = given?.times ? given.values[given.times.indexOf(time)] : given;
  const made = element("td", {}, header.style ? shown(value, header.style) : value);
  made.className = header.style ? "number" : "";
  made.dataset.column = header.key;
  if (typeof value === "number") made.dataset.value = value;
  return made;
}

export function swatch(colour, dash = "solid") {
  const made = element("span", { className: "swatch" });
  made.style.borderTop = `3px ${{ solid: "solid", dot: "dotted" }[dash] ?? "dashed"} ${colour}`;
  return made;
}

export function drawTables(parent, tables, time, when) {
  const make = () => {
    const scroll = element("div", { className: "scroll", tabIndex: 0, role: "group" });
    return element("section", {}, element("h2"), element("p", { className: "about" }), scroll);
  };
  keep(parent, tables, make, ({ children: [heading, about, scroll] }, table) => {
    setText(heading, table.timed ? `${table.title} ${when}` : table.title);
    setText(about, table.about);
    scroll.ariaLabel = table.title;
    const headers = table.headers.map(({ text, style }) => element("th", { scope: "col", className: style ? "number" : "" }, text));
    const rows = table.rows.map((row) => {
      const name = element("th", { scope: "row" }, ...(row.colour ? [swatch(row.colour)] : []), row.name);
      return element("tr", {}, name, ...row.cells.map((each, place) => cell(each, table.headers[place], time)));
    });
    const head = element("thead", {}, element("tr", {}, element("th", { scope: "col" }, table.corner), ...headers));
    scroll.replaceChildren(element("table", {}, head, element("tbody", {}, ...rows)));
  });
}
