// Numbers as the page writes them.

export const number = (value, digits = 3) =>
  value.toLocaleString("en", { maximumSignificantDigits: digits });

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (share) => `${Math.round(100 * share)}%`;

/** Shares that sum to 1, as whole `units` that sum exactly. The largest remainders round up. */
export function apportioned(shares, units) {
  const parts = shares.map((share) => Math.floor(share * units));
  const remainder = (i) => shares[i] * units - parts[i];
  const neediest = [...parts.keys()].sort((a, b) => remainder(b) - remainder(a));
  const left = units - parts.reduce((sum, part) => sum + part);
  for (const i of neediest.slice(0, left)) parts[i]++;
  return parts;
}

export const rate = (frameRate) => frameRate && `${number(frameRate, 5)} fps`;

export const listed = (...facts) => facts.filter(Boolean).join(" · ");
