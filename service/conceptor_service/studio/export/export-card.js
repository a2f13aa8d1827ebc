// Downloads the mix, the morph, the drive or the baked animations, and shows the code that does the same.

import { selection } from "../play/live.js";
import { download, fileName, load, v1 } from "../shell/api.js";
import { attempt, notify } from "../shell/dialogs.js";
import { field, h, region, segmented } from "../shell/dom.js";
import { apiKey } from "../shell/key.js";
import { number } from "../shell/words.js";
import { curl, python } from "./snippets.js";

export function exportCard(model, performance, signal) {
  const subjects = {
    mix: "Mix",
    ...(performance.names.length > 1 && { morph: "Morph" }),
    ...(model.steering && { move: "Move" }),
    ...(model.has_skeleton && { bake: "Bake" }),
  };
  const subject = segmented("What to download", subjects, () =>
    performance.set({ subject: subject.value }),
  );
  subject.hidden = Object.keys(subjects).length < 2;
  let character = null;
  let format = segmented("Format", { json: "JSON" }, update);
  const language = segmented("Language", { curl: "curl", python: "Python" }, update);
  const timed = model.frame_rate !== null;
  const length = h("input", {
    type: "number",
    required: true,
    oninput: update,
    ...(timed ? { min: 0.1, step: "any", value: 10 } : { min: 1, value: 600 }),
  });
  const lengthField = field(timed ? "Seconds" : "Frames", length);
  const remark = h("p.hint", { role: "status" });
  const button = h("button.primary", "Download");
  const code = h("code");
  const copy = h("button.quiet", { type: "button", onclick: copyCode }, "Copy");

  function job() {
    const amount = length.valueAsNumber > 0 ? length.valueAsNumber : Number(length.defaultValue);
    const total = timed ? performance.frames(amount) : Math.ceil(amount);
    const jobs = { mix: mixJob, morph: morphJob, move: driveJob, bake: bakeJob };
    const { action, words, fields, said } = jobs[subject.value](performance, total, model);
    const played = action !== "bake" && {
      speed: fields.changes || performance.speed === 1 ? undefined : performance.speed,
      feet: performance.planted ? undefined : "free",
      format: format.value,
    };
    const body = {
      ...fields,
      ...played,
      in_place: performance.inPlace || undefined,
      character: performance.character ?? undefined,
    };
    return { modelId: model.id, action, body, file: fileName(words, body.format ?? "glb"), said };
  }

  function update() {
    subject.value = performance.subject;
    // Only a GLB file holds a character's meshes.
    if (performance.character && performance.character !== character) format.value = "glb";
    character = performance.character;
    const planned = job();
    format.hidden = subject.value === "bake";
    lengthField.hidden = length.disabled = ["move", "bake"].includes(subject.value);
    button.disabled = planned.body.steps === 0;
    remark.textContent = planned.said ?? "";
    const snippet = { curl, python }[language.value](planned, Boolean(apiKey()));
    code.textContent = button.disabled ? "" : snippet;
    copy.textContent = "Copy";
  }

  /** The service says what this model can write. What holds a skeleton comes first, JSON last. */
  async function offerFormats() {
    const { items } = await load(v1("models", model.id, "formats"), signal);
    const rank = ({ name, joint_channels }) => (joint_channels ? 0 : name === "json" ? 2 : 1);
    const names = items.sort((a, b) => rank(a) - rank(b)).map(({ name }) => name);
    const labels = Object.fromEntries(names.map((name) => [name, name.toUpperCase()]));
    const offered = segmented("Format", labels, update);
    format.replaceWith(offered);
    [format, character] = [offered, null]; // A character that is already chosen now gets its GLB.
    update();
  }

  async function copyCode() {
    try {
      await navigator.clipboard.writeText(code.textContent);
      copy.textContent = "Copied";
    } catch {
      // There is no clipboard for a page on plain HTTP at another machine.
      getSelection().selectAllChildren(code);
      copy.textContent = "Selected: press Ctrl+C";
    }
  }

  async function save() {
    const { action, body, file } = job();
    const warnings = await download(v1("models", model.id, action), file, { body });
    if (warnings.length) notify(warnings.join(" "), "warn");
  }

  performance.watch(update);
  offerFormats().catch((error) => signal.aborted || notify(error.message, "warn", error.remedy));
  return region(
    "section.card.export",
    h(
      "form.stack",
      { onsubmit: attempt(save) },
      h("h2", "Take it with you"),
      h("div.actions", subject, format),
      remark,
      h("div.actions", lengthField, button),
    ),
    h(
      "div.snippet",
      h("div.section-head.row", language, copy),
      h("pre", { tabindex: 0, role: "group", "aria-label": "Code that makes the download" }, code),
    ),
  );
}

function mixJob({ mix }, steps) {
  const words = mix.map(([name]) => name).join(" ");
  return { action: "generate", words, fields: { ...selection(mix), steps } };
}

function driveJob({ recorder: { opening, changes, steps }, frameRate }, _, { name }) {
  const said = steps
    ? `Your last drive, of ${number(steps / frameRate)} s.`
    : "Drive the figure first.";
  const fields = { move: opening, changes, steps };
  return { action: "generate", words: `${name} move`, fields, said };
}

function bakeJob(_performance, _total, { name }) {
  const said = "One GLB file for a game engine, with an animation for each gait, idle and action.";
  return { action: "bake", words: name, fields: {}, said };
}

/** The change lies in the middle, with the source before it and the target after. */
function morphJob(performance, total) {
  const { source, target, seconds } = performance.morph;
  const steps = performance.frames(seconds);
  const rest = Math.max(0, total - steps);
  const before = Math.floor(rest / 2);
  const fields = { source, target, before, steps, after: rest - before };
  const said = steps > total ? `The morph takes ${number(seconds)} s, so the file is as long.` : "";
  return { action: "morph", words: `${source} to ${target}`, fields, said };
}
