// The form for reading options, made from the API's own description of an upload.

import { json } from "../shell/api.js";
import { notify } from "../shell/dialogs.js";
import { byId, h, select } from "../shell/dom.js";

const NOT_OPTIONS = ["file", "skeleton", "name"];
const EXAMPLES = { channel_types: "auto, none or JSON" };

export function startReadOptions() {
  const form = byId("read-form");
  byId("read-options").addEventListener("toggle", async () => {
    try {
      if (!form.children.length) form.replaceChildren(...fields(await json("openapi.json")));
    } catch (error) {
      notify(error.message);
    }
  });
  form.addEventListener("input", showCount);
}

export function openReadOptions() {
  byId("read-options").open = true;
  byId("read-options").scrollIntoView({ block: "start" });
}

/** The options that are filled in, by name. They are for one drop, so this clears the form. */
export function takeReadOptions() {
  const options = Object.fromEntries(filledIn());
  byId("read-form").reset();
  showCount();
  return options;
}

function filledIn() {
  const trimmed = ({ value, dataset }) =>
    dataset.list ? value.split(",").map((part) => part.trim()) : value.trim();
  const inputs = [...byId("read-form").elements].filter(({ value }) => value.trim());
  return inputs.map((input) => [input.name, trimmed(input)]);
}

/** Options wait for their drop while the form is folded away too, so its heading says so. */
function showCount() {
  const set = filledIn().length;
  byId("read-options").firstElementChild.textContent =
    `Reading options${set ? ` (${set} set for the next drop)` : ""}`;
}

function fields(api) {
  const { schema } =
    api.paths["/v1/patterns/upload"].post.requestBody.content["multipart/form-data"];
  const { properties } = schema.$ref
    ? api.components.schemas[schema.$ref.split("/").pop()]
    : schema;
  return Object.entries(properties)
    .filter(([name]) => !NOT_OPTIONS.includes(name))
    .map(([name, property]) =>
      h(
        "label.field",
        { title: property.description },
        name,
        control(name, property.anyOf?.[0] ?? property),
      ),
    );
}

function control(name, { type, enum: choices }) {
  if (choices || type === "boolean")
    return select({ name }, ["", ...(choices ?? ["true", "false"])]);
  if (type === "array") return h("input", { name, "data-list": "yes", placeholder: "a, b, c" });
  return h("input", {
    name,
    type: type === "string" ? "text" : "number",
    step: "any",
    placeholder: EXAMPLES[name],
  });
}
