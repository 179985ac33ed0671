const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();
const collator = new Intl.Collator(document.documentElement.lang, { numeric: true });

function sortBy(header, body) {
  const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of header.parentNode.cells) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const rows = [...body.rows].sort((first, second) => {
    const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
    if (!("value" in a.dataset && "value" in b.dataset)) return sign * collator.compare(a.textContent, b.textContent);
    // Blanks go last, whichever way the rest are sorted.
    return (a.dataset.value === "") - (b.dataset.value === "") || sign * (a.dataset.value - b.dataset.value);
  });
  body.append(...rows);
}

for (const box of document.querySelectorAll(".table")) {
  const body = box.querySelector("tbody");
  for (const header of box.querySelectorAll("th")) header.addEventListener("click", () => sortBy(header, body));
  box.querySelector("input")?.addEventListener("input", (event) => {
    const words = folded(event.target.value).split(/\s+/);
    for (const row of body.rows) {
      const text = folded([...row.cells].map((cell) => cell.textContent).join(" "));
      row.hidden = !words.every((word) => text.includes(word));
    }
  });
}
