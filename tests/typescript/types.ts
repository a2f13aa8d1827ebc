// This is only compiled, to check the types that the installed package declares.

import { type Chunk, Client, type Schemas } from "conceptor-client";

const api = new Client("http://127.0.0.1:1");
const model: Schemas["ModelInfo"] = await api.train({ patterns: [], settings: { neurons: 300 } });
const live = await api.live(model.id, { move: { speed: 1 } }, { output: "positions" });
for await (const chunk of live) {
  const frames: number[][] = (chunk satisfies Chunk).values;
  // @ts-expect-error A chunk is typed, and not `any`.
  chunk.frames;
}
await api.stream(model.id, { source: "walk", target: { or: ["run", "jump"] } });
// @ts-expect-error There is no such output.
await api.stream(model.id, { pattern: "walk", output: "angles" });
// @ts-expect-error A field is misspelt.
await live.steer({ patern: "run" });
// @ts-expect-error A character has no status.
(await api.list("characters"))[0].status;
