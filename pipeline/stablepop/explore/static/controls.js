// Drawing the controls that the server describes. Each hands its keys and texts to `change`.

import { CASE_ACTIONS } from "./cases.js";
import { element, keep, setText } from "./dom.js";
import { asTyped, fromTyped } from "./numbers.js";

let count = 0;

function labelled(input) {
  input.id = `control-${++count}`;
  return element("label", { htmlFor: input.id });
}

// A box is left alone while someone types in it.
function textBox(send) {
  const box = element("input", { type: "text", autocomplete: "off", spellcheck: false, maxLength: 60 });
  box.addEventListener("input", () => (box.typing = true));
  box.addEventListener("blur", () => (box.typing = false));
  box.addEventListener("change", () => {
    box.typing = false;
    send(box.value);
  });
  return box;
}

const KINDS = {
  slider: {
    make({ key }, change) {
      const range = element("input", { type: "range" });
      const box = textBox((text) => change({ [key]: fromTyped(text).trim() }));
      range.addEventListener("input", () => {
        box.value = asTyped(range.value);
        change({ [key]: range.value }, false);
      });
      range.addEventListener("change", () => change({ [key]: range.value }));
      return [labelled(range), range, box, element("small")];
    },
    update([label, range, box, hint], control, { pageState, title, words }) {
      const text = pageState.get(control.key) ?? String(control.unset);
      const [low, high] = control.span;
      const name = title ? `${title}, ${control.label}` : control.label;
      setText(label, control.label);
      setText(hint, control.hint);
      [range.min, range.max, range.step] = control.span;
      if (Number.isFinite(Number(text))) range.value = text;
      if (!box.typing) box.value = asTyped(text);
      box.classList.toggle("set", pageState.has(control.key));
      box.placeholder = asTyped(String(control.unset));
      label.parentNode.style.setProperty("--unset", (control.unset - low) / (high - low));
      range.ariaLabel = name;
      range.ariaValueText = asTyped(text);
      box.ariaLabel = `${name}, ${words.typed}`;
      label.parentNode.classList.toggle("dated", /^\d+$/.test(control.label));
    },
  },
  choice: {
    make({ key }, change) {
      const select = element("select");
      select.addEventListener("change", () => change({ [key]: select.value }));
      return [labelled(select), select];
    },
    update([label, select], control, { pageState, latest }) {
      setText(label, control.label);
      const listed = JSON.stringify(control.options);
      if (select.listed !== listed) {
        select.listed = listed;
        const headings = new Map([["", select]]);
        select.replaceChildren();
        for (const [value, text, heading] of control.options) {
          if (!headings.has(heading)) headings.set(heading, select.appendChild(element("optgroup", { label: heading })));
          headings.get(heading).append(new Option(text, value));
        }
      }
      select.value = latest ? control.value : (pageState.get(control.key) ?? control.value);
    },
  },
  text: {
    make({ key }, change) {
      const box = textBox((text) => change({ [key]: text.trim() }));
      return [labelled(box), box];
    },
    update([label, box], control, { pageState }) {
      setText(label, control.label);
      if (!box.typing) box.value = pageState.get(control.key) ?? control.text;
    },
  },
  button: {
    make(_, change) {
      const button = element("button", { type: "button" });
      button.addEventListener("click", () => change(button.sets));
      return [button];
    },
    update([button], control) {
      setText(button, control.label);
      button.sets = control.sets;
      button.ariaPressed = control.chosen;
    },
  },
  action: {
    make({ key, most_cases }, change) {
      const button = element("button", { type: "button" });
      button.addEventListener("click", () => change((pageState) => CASE_ACTIONS[key](pageState, most_cases)));
      return [button];
    },
    update: ([button], { label }) => setText(button, label),
  },
  toggle: {
    make: (control, change) => KINDS.button.make(control, change),
    update([button], { key, label, sets }, { pageState }) {
      const chosen = pageState.has(key);
      KINDS.button.update([button], { label, chosen, sets: chosen ? { [key]: "" } : sets });
    },
  },
};

function showProblems(row, messages) {
  const note = row.lastChild;
  const isNew = messages.length && !note.textContent;
  setText(note, messages.join("\n"));
  if (isNew && row.querySelector("[type=text]:focus")) note.scrollIntoView({ block: "nearest" });
  for (const input of row.querySelectorAll("input, select")) {
    input.ariaInvalid = messages.length > 0;
    input.setAttribute("aria-describedby", note.id);
  }
}

// Each problem goes beside the last touched of its controls. Those that have none on the page are given back.
export function drawControls(parent, groups, problems, page) {
  const present = groups.flatMap((group) => group.controls.map((control) => control.key));
  const rank = (key) => page.touched.indexOf(key) + 1 + page.pageState.has(key) / 2;
  const homes = problems.map(({ keys }) => keys.filter((key) => present.includes(key)).sort((a, b) => rank(b) - rank(a))[0]);
  const focused = document.activeElement.closest("fieldset");

  const makeRow = (control) => {
    const note = element("p", { className: "problem", id: `problem-${++count}`, role: "alert" });
    return element("div", { className: control.kind }, ...KINDS[control.kind].make(control, page.change), note);
  };
  const makeGroup = () => element("fieldset", {}, element("legend"), element("div"), element("p", { className: "about" }));
  const filled = groups.filter((group) => group.controls.length || group.about);
  keep(parent, filled, makeGroup, ({ children: [legend, rows, about] }, group) => {
    setText(legend, group.title);
    setText(about, group.about);
    keep(rows, group.controls, makeRow, (row, control) => {
      KINDS[control.kind].update(row.children, control, { ...page, title: group.title });
      showProblems(row, problems.filter((_, place) => homes[place] === control.key).map(({ message }) => message));
    });
  });
  if (focused?.isConnected && document.activeElement === document.body) focused.querySelector("button, input, select")?.focus();
  return problems.filter((_, place) => !homes[place]);
}
