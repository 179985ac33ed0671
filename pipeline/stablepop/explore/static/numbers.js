// Numbers in the page's language. Nothing here does more than round them.

const decimals = (count) => ({ minimumFractionDigits: count, maximumFractionDigits: count });
const signed = { signDisplay: "exceptZero" };
// Each style's options, and the factor that makes it a per cent.
export const STYLES = {
  amount: [{ maximumSignificantDigits: 4 }, 1],
  large: [{ notation: "compact", compactDisplay: "long", maximumSignificantDigits: 4 }, 1],
  huge: [{ notation: "scientific", maximumSignificantDigits: 3 }, 1],
  time: [{ useGrouping: false, maximumFractionDigits: 4 }, 1],
  tenths: [decimals(1), 1],
  hundredths: [decimals(2), 1],
  thousandths: [decimals(3), 1],
  four: [{ ...decimals(4), signDisplay: "negative" }, 1],
  share: [decimals(1), 100],
  change: [{ ...decimals(1), ...signed }, 100],
  growth: [{ ...decimals(2), ...signed }, 100],
};
const formats = new Map();
const language = () => document.documentElement.lang;

export function shown(value, style) {
  if (value === null || value === undefined) return "–";
  const size = Math.abs(value);
  const name = size >= 1e15 ? "huge" : style === "amount" && size >= 1e6 ? "large" : style;
  const key = `${language()} ${name}`;
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat(language(), STYLES[name][0]));
  return formats.get(key).format(value * STYLES[style][1]).replace("-", "−");
}

export const hasDecimalComma = () => shown(0.5, "tenths").includes(",");

// The address has decimal points. A number that may hold a thousands separator goes on with a comma, and is refused.
export function fromTyped(text) {
  if (!hasDecimalComma()) return text;
  return /^\s*[-−+]?[1-9]\d{0,2}(\.\d{3})+\s*$/.test(text) ? text.replaceAll(".", ",") : text.replace(",", ".");
}

export function asTyped(text) {
  return hasDecimalComma() ? text.replace(/[.,]/g, (mark) => (mark === "." ? "," : ".")) : text;
}
