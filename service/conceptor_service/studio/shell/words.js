// Numbers as the page writes them.

export const number = (value, digits = 3) =>
  value.toLocaleString("en", { maximumSignificantDigits: digits });

export const count = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export const percent = (share) => `${Math.round(100 * share)}%`;

export const rate = (frameRate) => frameRate && `${number(frameRate, 5)} fps`;

export const listed = (...facts) => facts.filter(Boolean).join(" · ");
