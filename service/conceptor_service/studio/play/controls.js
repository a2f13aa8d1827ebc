// The panel beside the stage: a button and a slider for each pattern, the options, and the morph.

import { characters } from "../library/store.js";
import { field, h, hint, optionsOf, select } from "../shell/dom.js";
import { number, percent } from "../shell/words.js";

const SHORT_NAME = 14; // Characters. Longer names get wider buttons, in which they may wrap.

export function controls(model, performance, canvas, signal) {
  const several = performance.names.length > 1;
  const long = performance.names.some((name) => name.length > SHORT_NAME);
  const rows = performance.names.map((name, index) =>
    patternRow(performance, name, index, several),
  );
  const body = model.has_skeleton && bodyOptions(performance, canvas, signal);
  return h(
    "div.panel",
    h("section.stack.mixer", h("h2", "Mix"), h(`div.stack.mixer-rows${long ? ".long" : ""}`, rows)),
    h("section.stack", speedRow(performance), body),
    several && morphForm(performance),
  );
}

/** A slider and its read-out, which `show(value, text)` moves. */
function slider(attributes, onchange) {
  const oninput = () => onchange(input.valueAsNumber);
  const input = h("input", { type: "range", ...attributes, oninput });
  const readout = h("span.readout", { "aria-hidden": "true" });
  const show = (value, text) => {
    input.value = value;
    input.ariaValueText = readout.textContent = text;
    input.style.setProperty("--filled", percent((value - input.min) / (input.max - input.min)));
  };
  return { parts: [input, readout], show };
}

function patternRow(performance, name, index, several) {
  const title = index < 9 ? `${name} (key ${index + 1})` : name;
  const button = h("button.name", { title, onclick: () => performance.play(index) }, name);
  const share = slider(
    { min: 0, max: 1, step: 0.01, "aria-label": `Share of ${name}`, disabled: !several },
    (value) => performance.setWeight(index, value),
  );
  performance.watch(() => {
    const weight = performance.move ? 0 : performance.shares[index];
    button.ariaPressed = weight === 1 ? "true" : weight > 0 ? "mixed" : "false";
    share.show(weight, percent(weight));
  });
  return h("div.slider-row", button, share.parts);
}

function speedRow(performance) {
  const remark = hint("A self-driven pattern keeps its own tempo.");
  const speed = slider({ min: -2, max: 2, step: 0.1, "aria-label": "Speed" }, (octaves) =>
    performance.setSpeed(Number((2 ** octaves).toFixed(2))),
  );
  performance.watch(() => {
    speed.parts[0].disabled = !performance.hasTempo;
    remark.hidden = !performance.playsSelfDriven;
    speed.show(Math.log2(performance.speed), `${number(performance.speed)}×`);
  });
  return h("div", h("div.slider-row", h("h2", "Speed"), speed.parts), remark);
}

function bodyOptions(performance, canvas, signal) {
  const check = (label, option) => {
    const onchange = () => performance.set({ [option]: box.checked });
    const box = h("input", { type: "checkbox", onchange });
    performance.watch(() => (box.checked = performance[option]));
    return h("label.check.row", box, label);
  };
  const feet = performance.hasFeet && check("Plant the feet", "planted");
  const checks = h("div.checks", check("Stay in place", "inPlace"), feet);
  return [checks, characterMenu(performance, canvas, signal)];
}

function characterMenu(performance, canvas, signal) {
  const onchange = () => {
    performance.set({ character: menu.value || null });
    canvas.focus(); // In the menu, the keys that drive would choose another character.
  };
  const menu = h("select", { "aria-label": "Character", onchange });
  const row = h("div.slider-row.cast", h("h2", "Character"), menu);
  const offer = () => {
    if (performance.character && !characters.get(performance.character)) {
      performance.set({ character: null });
    }
    menu.replaceChildren(...optionsOf(characters.all(), "Its own skeleton", performance.character));
    row.hidden = menu.length === 1;
  };
  characters.addEventListener("change", offer, { signal });
  performance.watch(() => (menu.value = performance.character ?? ""));
  offer();
  return row;
}

function morphForm(performance) {
  const { names, morph } = performance;
  const source = select({ "aria-label": "Morph from" }, names, morph.source);
  const target = select({ "aria-label": "Morph to" }, names, morph.target);
  const seconds = h("input", {
    type: "number",
    min: 0.1,
    max: 60,
    step: "any",
    required: true,
    value: morph.seconds,
  });
  const oninput = () => {
    const length = seconds.validity.valid ? seconds.valueAsNumber : performance.morph.seconds;
    performance.set({
      subject: "morph",
      morph: { source: source.value, target: target.value, seconds: length },
    });
  };
  const onsubmit = (event) => {
    event.preventDefault();
    performance.playMorph();
  };
  return h(
    "form.stack.morph",
    { oninput, onsubmit },
    h("h2", "Morph"),
    h("div.morph-ends", source, h("span", { "aria-hidden": "true" }, "→"), target),
    h("div.morph-go", field("Seconds", seconds), h("button", "Play morph")),
  );
}
