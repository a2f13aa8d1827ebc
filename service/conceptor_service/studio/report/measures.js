// The figures of a report: each pattern's measures, and the table of gaits.

import { h, hint } from "../shell/dom.js";
import { number } from "../shell/words.js";

const small = (value) => (value < 0.0001 ? "< 0.0001" : number(value, 2));

// By the report's field: the label, the meaning, and any unit.
const MEASURES = {
  joint_error: ["Joint error", "Mean angle between generated and recorded joints", "°"],
  worst_joint_error: ["Worst joint", "The largest such angle, of any joint in any frame", "°"],
  recall: ["Recall", "NRMSE against the recording, mean over channels"],
  skate: [
    "Skate",
    "How fast the supporting foot slides in the loop’s worst half second, in leg lengths a second",
  ],
  penetration: [
    "Penetration",
    "The greatest depth of a foot in the floor while looping, in leg lengths",
  ],
  height_drift: [
    "Height drift",
    "How far the hips leave their recorded heights in a looped minute, in leg lengths",
  ],
  late_error: ["Late error", "NRMSE at the end of a long run"],
  attractor_distance: ["Attractor distance", "How far a long run lies from the recorded attractor"],
  distribution_distance: [
    "Distribution",
    "How differently the run and the recording share their time over the attractor, from 0 to 1",
  ],
  spectrum_distance: ["Spectrum", "How much their power spectra differ, from 0 to 1"],
  novelty: ["Novelty", "Near 0 if the run has come to repeat itself"],
  overshoot: ["Overshoot", "How far the run left the recorded range, as a share of it"],
  forecast_horizon: [
    "Forecast",
    "How long a forecast of unseen frames stays close, as a mean",
    " frames",
  ],
  peak_velocity: ["Peak velocity", "The fastest change in recall, in the channels’ units"],
  peak_acceleration: [
    "Peak acceleration",
    "The sharpest change of velocity in recall, in the channels’ units",
  ],
  jump: ["Jump", "The largest step between frames, over the recording’s"],
};

/** Whatever the report has of this pattern. Older reports lack the newer figures. */
export function measures(pattern, skeletal) {
  // The NRMSE judges neither a skeleton nor a stationary signal.
  const recall = pattern.nature !== "stationary" && !skeletal ? pattern.nrmse.mean : null;
  const figures = { ...pattern, ...pattern.loop, recall };
  const measure = ([field, [label, title, unit = ""]]) => {
    if (!Number.isFinite(figures[field])) return null;
    const recorded = figures[`recorded_${field}`];
    const beside = Number.isFinite(recorded) && h("small", `recorded ${small(recorded)}`);
    return h("div", { title }, h("dt", label), h("dd", small(figures[field]) + unit, beside));
  };
  return h("dl.measures", Object.entries(MEASURES).map(measure));
}

const turnInWords = (turn) =>
  Math.abs(turn) < 0.5
    ? "straight"
    : `${Math.round(Math.abs(turn))}°/s ${turn > 0 ? "left" : "right"}`;

export function gaitTable({ gaits, speed, turn, stands, leg_length: leg }) {
  const row = ([name, gait]) => {
    const head = h("th", { scope: "row" }, name, gait.in_place && h("small", " made in place"));
    const pace = [number(gait.speed), number(gait.speed / leg, 2), turnInWords(gait.turn)];
    const cells = [...pace, `${number(gait.stride_seconds)} s`].map((text) => h("td", text));
    return h("tr", head, cells);
  };
  const reach =
    `Steering reaches speeds from ${number(speed[0])} to ${number(speed[1])} of the skeleton’s ` +
    `units a second, and turns from ${turnInWords(turn[0])} to ${turnInWords(turn[1])}. ` +
    (stands === null ? "No clip stands, so it cannot stop." : `It stands as in “${stands}”.`);
  const titles = ["Gait", "Units/s", "Legs/s", "Turn", "Stride"];
  const heads = titles.map((title) => h("th", { scope: "col" }, title));
  const table = h("table", h("thead", h("tr", heads)), h("tbody", Object.entries(gaits).map(row)));
  return h("section.card.stack.gaits", h("div", h("h3", "Gaits"), hint(reach)), table);
}
