// Adding, copying and removing cases. Each works from the page state as it is at the click, answered or not.
// `cases` lists the cases' numbers, `case` is the one being set, and a case's own keys start with its number and a dot.

function casesOf(pageState, most) {
  const possible = Array.from({ length: most }, (_, place) => String(place + 1));
  const listed = [...new Set((pageState.get("cases") ?? "").trim().split("-"))].filter((number) => possible.includes(number));
  const numbers = listed.length ? listed : ["1"];
  const active = numbers.find((number) => number === pageState.get("case")?.trim()) ?? numbers[0];
  return { numbers, active, spare: possible.find((number) => !numbers.includes(number)) };
}

function stateOfCase(pageState, number) {
  return [...pageState].filter(([key]) => key.startsWith(`${number}.`));
}

function cleared(pageState, number) {
  return Object.fromEntries(stateOfCase(pageState, number).map(([key]) => [key, ""]));
}

// Each gives the changes to make to the page state. An empty text unsets a key.
export const CASE_ACTIONS = {
  add(pageState, most) {
    const { numbers, spare } = casesOf(pageState, most);
    return spare ? { ...cleared(pageState, spare), cases: [...numbers, spare].join("-"), case: spare } : {};
  },
  copy(pageState, most) {
    const { active, spare } = casesOf(pageState, most);
    if (!spare) return {};
    const unnamed = stateOfCase(pageState, active).filter(([key]) => key !== `${active}.name`);
    const copied = unnamed.map(([key, text]) => [spare + key.slice(active.length), text]);
    return { ...CASE_ACTIONS.add(pageState, most), ...Object.fromEntries(copied) };
  },
  // The only case stays, and starts again.
  remove(pageState, most) {
    const { numbers, active } = casesOf(pageState, most);
    const others = numbers.filter((number) => number !== active);
    const left = others.length ? { cases: others.join("-"), case: others[0] } : {};
    return { ...cleared(pageState, active), ...left };
  },
};
