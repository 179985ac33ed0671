// Making elements. Every text goes in as text.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// One child for each item, by its key. A child that stays is not moved, so it keeps its focus and any drag.
export function keep(parent, items, make, update) {
  const old = new Map([...parent.children].map((child) => [child.dataset.key, child]));
  const wanted = new Set(items.map((item) => item.key));
  for (const [key, child] of old) {
    if (wanted.has(key)) continue;
    child.dispatchEvent(new Event("dropped"));
    child.remove();
  }
  items.forEach((item, place) => {
    const child = old.get(item.key) ?? make(item);
    child.dataset.key = item.key;
    if (parent.children[place] !== child) parent.insertBefore(child, parent.children[place] ?? null);
    update(child, item);
  });
}
