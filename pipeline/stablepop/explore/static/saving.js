// The link that saves the YAML. It only ever holds the scenario of the page state that is on the screen.

import { byId } from "./dom.js";

const link = byId("download");
let awaited = false; // whether an answer is under way
let wanted = false; // whether the link was clicked meanwhile

function empty() {
  URL.revokeObjectURL(link.href);
  link.removeAttribute("href");
}

// The page state has changed, so a click waits for its answer.
export function awaitScenario() {
  empty();
  awaited = true;
  link.ariaDisabled = false;
}

// The latest page state gave this view, or none if it was refused or not answered.
export function offerScenario(view) {
  empty();
  if (view) {
    link.href = URL.createObjectURL(new Blob([view.yaml], { type: "application/yaml" }));
    link.download = view.file_name;
  }
  link.ariaDisabled = !view;
  byId("rerun").hidden = !view;
  byId("unsaved").hidden = Boolean(view);
  awaited = false;
  if (wanted && view) link.click();
  wanted = false;
}

link.addEventListener("click", () => (wanted = awaited));
// A link that is empty does not take Enter for a click by itself.
link.addEventListener("keydown", ({ key }) => key === "Enter" && !link.href && link.click());
