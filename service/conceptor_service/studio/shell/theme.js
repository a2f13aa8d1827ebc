// Light or dark: the system's choice until the user makes one. Also the canvases' colours.

import { byId, h } from "./dom.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const colors = new Map();

/** Fires "change" when canvases need drawing again. */
export const theme = new EventTarget();

export function startTheme() {
  const button = byId("theme");
  const isDark = () => (localStorage.theme ? localStorage.theme === "dark" : system.matches);
  const apply = () => {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    button.textContent = isDark() ? "Light" : "Dark";
    button.ariaLabel = `${button.textContent} theme`;
    colors.clear();
    theme.dispatchEvent(new Event("change"));
  };
  button.addEventListener("click", () => {
    localStorage.theme = isDark() ? "light" : "dark";
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

/** A colour of the style sheet, as [red, green, blue]. */
export function color(name) {
  if (!colors.has(name)) {
    const probe = document.body.appendChild(h("i", { hidden: true }));
    probe.style.color = `var(--${name})`;
    colors.set(
      name,
      getComputedStyle(probe)
        .color.match(/[\d.]+/g)
        .slice(0, 3)
        .map(Number),
    );
    probe.remove();
  }
  return colors.get(name);
}

export const between = (from, to, share) => from.map((part, i) => part + (to[i] - part) * share);

export const css = (rgb, alpha = 1) => `rgb(${rgb.map(Math.round).join(" ")} / ${alpha})`;

/** As WebGL takes a colour: four parts from 0 to 1. */
export const rgba = (name, alpha = 1) => [...color(name).map((part) => part / 255), alpha];

export const paint = (name, alpha = 1) => css(color(name), alpha);
