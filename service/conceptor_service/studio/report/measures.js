// The figures of a report: each pattern's measures, and the table of gaits.

import { h } from "../shell/dom.js";
import { number } from "../shell/words.js";

const small = (value) => (value < 0.0001 ? "< 0.0001" : number(value, 2));

/** Whatever the report has of this pattern. Older reports lack the newer figures. */
export function measures(pattern, skeletal) {
  const { nature, joint_error: jointError, loop } = pattern;
  // The NRMSE judges neither a skeleton nor a stationary signal.
  const recalled = nature !== "stationary" && !skeletal;
  const rows = [
    ["Joint error", jointError, "Mean angle between generated and recorded joints", { unit: "°" }],
    [
      "Worst joint",
      pattern.worst_joint_error,
      "The largest such angle, of any joint in any frame",
      { unit: "°" },
    ],
    [
      "Recall",
      recalled ? pattern.nrmse.mean : null,
      "NRMSE against the recording, mean over channels",
    ],
    [
      "Skate",
      loop?.skate,
      "How fast the supporting foot slides in the loop’s worst half second, in leg lengths a second",
      { recorded: loop?.recorded_skate },
    ],
    [
      "Penetration",
      loop?.penetration,
      "The greatest depth of a foot in the floor while looping, in leg lengths",
      { recorded: loop?.recorded_penetration },
    ],
    [
      "Height drift",
      loop?.height_drift,
      "How far the hips leave their recorded heights in a looped minute, in leg lengths",
    ],
    ["Late error", pattern.late_error, "NRMSE at the end of a long run"],
    [
      "Attractor distance",
      pattern.attractor_distance,
      "How far a long run lies from the recorded attractor",
    ],
    [
      "Distribution",
      pattern.distribution_distance,
      "How differently the run and the recording share their time over the attractor, from 0 to 1",
    ],
    ["Spectrum", pattern.spectrum_distance, "How much their power spectra differ, from 0 to 1"],
    ["Novelty", pattern.novelty, "Near 0 if the run has come to repeat itself"],
    ["Overshoot", pattern.overshoot, "How far the run left the recorded range, as a share of it"],
    [
      "Forecast",
      pattern.forecast_horizon,
      "How long a forecast of unseen frames stays close, as a mean",
      { unit: " frames" },
    ],
    [
      "Peak velocity",
      pattern.peak_velocity,
      "The fastest change in recall, in the channels’ units",
      { recorded: pattern.recorded_peak_velocity },
    ],
    [
      "Peak acceleration",
      pattern.peak_acceleration,
      "The sharpest change of velocity in recall, in the channels’ units",
      { recorded: pattern.recorded_peak_acceleration },
    ],
    ["Jump", pattern.jump, "The largest step between frames, over the recording’s"],
  ];
  const measure = ([label, value, title, { unit = "", recorded } = {}]) =>
    h(
      "div",
      { title },
      h("dt", {}, label),
      h(
        "dd",
        {},
        small(value) + unit,
        Number.isFinite(recorded) && h("small", {}, `recorded ${small(recorded)}`),
      ),
    );
  return h(
    "dl",
    { class: "measures" },
    rows.filter(([, value]) => Number.isFinite(value)).map(measure),
  );
}

const turnInWords = (turn) =>
  Math.abs(turn) < 0.5
    ? "straight"
    : `${Math.round(Math.abs(turn))}°/s ${turn > 0 ? "left" : "right"}`;

export function gaitTable({ gaits, speed, turn, stands, leg_length: leg }) {
  const row = ([name, gait]) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, name, gait.in_place && h("small", {}, " made in place")),
      [
        number(gait.speed),
        number(gait.speed / leg, 2),
        turnInWords(gait.turn),
        `${number(gait.stride_seconds)} s`,
      ].map((text) => h("td", {}, text)),
    );
  const reach =
    `Steering reaches speeds from ${number(speed[0])} to ${number(speed[1])} of the skeleton’s ` +
    `units a second, and turns from ${turnInWords(turn[0])} to ${turnInWords(turn[1])}. ` +
    (stands === null ? "No clip stands, so it cannot stop." : `It stands as in “${stands}”.`);
  const titles = ["Gait", "Units/s", "Legs/s", "Turn", "Stride"];
  return h(
    "section",
    { class: "card gaits" },
    h("div", {}, h("h3", {}, "Gaits"), h("p", { class: "hint" }, reach)),
    h(
      "table",
      {},
      h(
        "thead",
        {},
        h(
          "tr",
          {},
          titles.map((title) => h("th", { scope: "col" }, title)),
        ),
      ),
      h("tbody", {}, Object.entries(gaits).map(row)),
    ),
  );
}
