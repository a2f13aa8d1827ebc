// What the service refuses, in words and with a way out that suit someone at this page.

import { changeKey } from "./key.js";

// Faults that pass by themselves, so that it is enough to wait.
const PASSING = new Set([
  ...["unreachable", "not_ready", "shutting_down", "catalog_unavailable", "store_unavailable"],
  ...["too_many_streams", "too_much_waiting"],
]);
const GONE = [
  "Something that this needs has been deleted from the service.",
  { label: "Reload", action: () => location.reload() },
];
const OTHER_KEY = { label: "Enter a key", action: changeKey };
// The service's own words for these speak of headers and routes.
const BY_CODE = {
  unauthorized: ["This service needs a key.", OTHER_KEY],
  read_only_key: ["Your key can only read and play. Changes need the main key.", OTHER_KEY],
  unreachable: ["The service does not answer. Check that it is running."],
  ...{ not_found: GONE, unknown_pattern: GONE, unknown_model: GONE, unknown_character: GONE },
};
// Advice for callers of the API, and the same for the page.
const ADVICE = [
  [/Ask for fewer (steps|frames).*/, "Choose a shorter length."],
  [/name it in the joint map/, "press Joints beside the character"],
  [/the joint map is corrected/, "you correct its Joints"],
];

export const forThePage = (text) => ADVICE.reduce((said, pair) => said.replace(...pair), text);

/** From a problem document or an error record. `remedy` is a {label, action} for a button. */
export class Problem extends Error {
  constructor({ code, subcode, detail }) {
    const [message, remedy] = BY_CODE[code] ?? [forThePage(detail)];
    super(message);
    Object.assign(this, { code, subcode, remedy, willPass: PASSING.has(code) });
  }
}

/** Milliseconds to wait after so many failures in a row. */
export const backOff = (failures) => Math.min(500 * 2 ** failures, 5000);
