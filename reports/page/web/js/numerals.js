// Numbers as a reader sees them, in step with numerals.py.

const significant = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const clock = new Intl.NumberFormat("en", { maximumSignificantDigits: 7 });

export function number(value) {
  if (!Number.isFinite(value)) return "–";
  return (Math.abs(value) >= 1000 ? whole : significant).format(value).replace("-", "−");
}

export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const percent = (part, all) => (all ? `${Math.round((100 * part) / all)}%` : "–");
export const hours = (value) => `${clock.format(Number(value.toFixed(value < 1 ? 6 : 3)))} h`;
export const dbm = (value) => `${number(Number(value.toFixed(1)))} dBm`;
export const mbps = (value) => `${number(Number(value.toFixed(value < 1 ? 2 : 1)))} Mbit/s`;

export function decibels(value, plus = "") {
  const tenths = Number(value.toFixed(1)) || 0;
  return `${tenths > 0 ? plus : ""}${number(tenths)} dB`;
}

export function distance(metres) {
  return metres < 1000 ? `${Math.round(metres)} m` : `${(metres / 1000).toFixed(1)} km`;
}

/** The smallest of 1, 2, 5, 10, 20… times a power of ten that is at least `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}
