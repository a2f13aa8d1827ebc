// Streams a mix of the demo's walk and run. The types come from the OpenAPI document.

import type { components } from "./api.js";

type Schemas = components["schemas"];

const url = (process.env.CONCEPTORS_URL || "http://127.0.0.1:8000").replace(/\/+$/, "");
const key = process.env.CONCEPTORS_API_KEY;

async function* generate(model: string, request: Schemas["Generate"]) {
  const response = await fetch(`${url}/v1/models/${encodeURIComponent(model)}/generate`, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...(key && { Authorization: `Bearer ${key}` }) },
    body: JSON.stringify(request),
  });
  if (!response.ok || !response.body) {
    // A proxy's own refusal is no problem document.
    const problem = (await response.json().catch(() => null)) as Schemas["Problem"] | null;
    throw new Error(problem?.detail ?? `The answer was HTTP ${response.status}.`);
  }
  let rest = "";
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const lines = (rest + text).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) {
      const record: Schemas["Record"] = JSON.parse(line);
      if (record.type === "error") throw new Error(record.detail);
      if (record.type === "end" && record.reason === "shutdown") {
        throw new Error(`The service stopped after ${record.steps} frames.`);
      }
      yield record;
      if (record.type === "end") return;
    }
  }
  throw new Error("The stream stopped without an end record.");
}

let frames = 0;
for await (const record of generate("figure", { mix: { walk: 0.3, run: 0.7 }, steps: 600 })) {
  if (record.type === "header") console.log(`${record.channels.length} channels`);
  if (record.type === "frames") frames += record.values.length;
  if (record.type === "end") console.log(`${frames} frames, ${record.reason}`);
}
