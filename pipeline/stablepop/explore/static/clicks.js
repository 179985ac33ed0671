// What must hold for a click on any button or link.

const CLICKABLE = "button, a, summary";
let pressed = Promise.resolve();

// Drawing an answer moves things, and a button that moves from under a pressed pointer loses its click.
export const untilReleased = () => pressed;

addEventListener("pointerdown", ({ target, button }) => {
  if (button !== 0 || !target.closest?.(CLICKABLE)) return;
  const listening = new AbortController();
  const released = new Promise((resume) => {
    for (const type of ["pointerup", "pointercancel", "contextmenu"]) {
      addEventListener(type, () => setTimeout(resume), { signal: listening.signal }); // after the click itself
    }
  }).then(() => listening.abort());
  pressed = Promise.all([pressed, released]);
});

// A box sends what was typed when it loses the focus, which not every browser gives to a clicked button.
addEventListener(
  "click",
  ({ target }) => {
    const box = document.activeElement;
    if (box?.typing && target.closest?.(CLICKABLE)) box.blur();
  },
  { capture: true },
);
