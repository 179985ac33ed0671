// Adding, copying and removing cases. Each works from the settings as they are at the click, answered or not.
// `cases` lists the cases' numbers, `case` is the one being set, and a case's own keys start with its number and a dot.

function casesOf(settings, most) {
  const possible = Array.from({ length: most }, (_, place) => String(place + 1));
  const listed = [...new Set((settings.get("cases") ?? "").trim().split("-"))].filter((number) => possible.includes(number));
  const numbers = listed.length ? listed : ["1"];
  const active = numbers.find((number) => number === settings.get("case")?.trim()) ?? numbers[0];
  return { numbers, active, spare: possible.find((number) => !numbers.includes(number)) };
}

function ownSettings(settings, number) {
  return [...settings].filter(([key]) => key.startsWith(`${number}.`));
}

function cleared(settings, number) {
  return Object.fromEntries(ownSettings(settings, number).map(([key]) => [key, ""]));
}

// Each gives the changes to make to the settings. An empty text removes a setting.
export const CASE_ACTIONS = {
  add(settings, most) {
    const { numbers, spare } = casesOf(settings, most);
    return spare ? { ...cleared(settings, spare), cases: [...numbers, spare].join("-"), case: spare } : {};
  },
  copy(settings, most) {
    const { active, spare } = casesOf(settings, most);
    if (!spare) return {};
    const unnamed = ownSettings(settings, active).filter(([key]) => key !== `${active}.name`);
    const copied = unnamed.map(([key, text]) => [spare + key.slice(active.length), text]);
    return { ...CASE_ACTIONS.add(settings, most), ...Object.fromEntries(copied) };
  },
  // The only case stays, and starts again.
  remove(settings, most) {
    const { numbers, active } = casesOf(settings, most);
    const others = numbers.filter((number) => number !== active);
    const left = others.length ? { cases: others.join("-"), case: others[0] } : {};
    return { ...cleared(settings, active), ...left };
  },
};
