// The installed package against a real service. test_typescript.py sets both up.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { describe, test } from "node:test";
import { Client, ConceptorError } from "conceptor-client";
import { openLine } from "./line.js";

const { SERVICE: url, KEY: apiKey, FIGURE: figure } = process.env;
const api = new Client(url, { apiKey });

async function behindALine(t, options = {}) {
  const line = await openLine(url);
  t.after(line.close);
  return [new Client(line.url, { apiKey, ...options }), line];
}

/** The frames of a run, whose chunks must follow one another without a gap. */
async function framesOf(run, onChunk = () => {}) {
  const frames = [];
  for await (const { start, values } of run) {
    assert.equal(start, frames.length);
    frames.push(...values);
    await onChunk(frames.length);
  }
  return frames;
}

describe("the client", { concurrency: true }, () => {
  test("uploads, trains, plays and deletes", async () => {
    const sine = (period) =>
      Array.from({ length: 200 }, (_, n) => Math.sin((2 * Math.PI * n) / period));
    const table = `x,y,z\n${sine(20)
      .map((value) => `${value},0,1`)
      .join("\n")}`;
    const slow = await api.upload(new File([table], "släp/1.csv"), {
      frame_rate: 50,
      channels: ["x", "z"],
    });
    assert.deepEqual([slow.channels, slow.frame_rate], [["x", "z"], 50]);
    const values = sine(14).map((value) => [value, 1]);
    const quick = await api.createPattern({
      name: "quick",
      values,
      channels: ["x", "z"],
      frame_rate: 50,
    });
    const seen = [];
    const onProgress = ({ status }) => seen.push(status);
    const model = await api.train({ patterns: [slow.id, quick.id] }, { onProgress });
    assert.equal(seen.at(-1), "ready");
    const played = await api.generate(model.id, { pattern: "quick", steps: 28 });
    played.values.forEach(([x], n) => assert.ok(Math.abs(x - values[n][0]) < 0.05));
    assert.ok((await api.list("models")).some(({ id }) => id === model.id));
    await api.delete("models", model.id);
    await assert.rejects(api.get("models", model.id), { code: "not_found", status: 404 });
  });

  test("bakes on a character that it has uploaded as bytes", async () => {
    const bytes = await readFile("body.fbx");
    await assert.rejects(async () => api.uploadCharacter(bytes), /`name`/);
    const { id, joint_map } = await api.uploadCharacter(bytes, {
      name: "x",
      joint_map: { head: null },
    });
    assert.deepEqual([joint_map.hips, joint_map.head], ["Hips", undefined]);
    const glb = Buffer.from(await api.bake(figure, { character: id, patterns: ["run"] }));
    const { animations } = JSON.parse(glb.subarray(20, 20 + glb.readUInt32LE(12)));
    assert.deepEqual(
      animations.map(({ name }) => name),
      ["run"],
    );
  });

  test("names the cause of a refusal", async () => {
    await assert.rejects(api.stream(figure, { pattern: "trot" }), (error) => {
      return (
        error instanceof ConceptorError &&
        error.code === "unknown_pattern" &&
        /"walk"/.test(error.message)
      );
    });
    await assert.rejects(api.live(figure, { pattern: "trot" }), { code: "unknown_pattern" });
    await assert.rejects(api.live(figure, { pattern: "walk" }, { character: "?&" }), {
      code: "unknown_character",
    });
    await assert.rejects(new Client(url).live(figure, { pattern: "walk" }), {
      code: "unauthorized",
    });
    await assert.rejects(api.generate(figure, { pattern: "walk", speed: NaN }), /"speed" is NaN/);
  });

  test("creates nothing twice when an answer is lost", async (t) => {
    const [client, line] = await behindALine(t);
    line.bytesLeft = 0;
    await client.createPattern({ name: "once", values: [1, 2, 3, 2, 1, 2, 3, 2, 1] });
    const stored = (await api.list("patterns")).filter(({ name }) => name === "once");
    assert.deepEqual([line.cuts, stored.length], [1, 1]);
  });

  for (const [action, request] of Object.entries({
    generate: { pattern: "walk", steps: 900, contacts: true },
    morph: { source: "walk", target: "run", steps: 900 },
  })) {
    test(`resumes a broken stream of ${action} bit for bit`, async (t) => {
      const [client, line] = await behindALine(t);
      Object.assign(line, { bytesLeft: 250_000, later: [50, 100_000] });
      const stream = await client.stream(figure, request);
      assert.equal(stream.header.steps, 900);
      const whole = await api.request("POST", `/v1/models/${figure}/${action}`, {
        ...request,
        stream: false,
      });
      assert.deepEqual(await framesOf(stream), whole.values);
      assert.deepEqual([line.cuts, stream.state], [3, whole.state]);
    });
  }

  test("says so when a stream cannot be resumed", async (t) => {
    const [client, line] = await behindALine(t, { retries: 1 });
    const stream = await client.stream(figure, { pattern: "walk" });
    await assert.rejects(framesOf(stream, line.close), { code: "unreachable" });
  });

  test("ends an endless stream when it is closed", async () => {
    const stream = await api.stream(figure, { pattern: "walk", realtime: true });
    assert.ok((await framesOf(stream, () => stream.close())).length < 60);
  });

  test("goes on with a live run after a refused steer", async () => {
    const live = await api.live(figure, { pattern: "walk" });
    const answers = await Promise.allSettled(
      ["trot", "run"].map((pattern) => live.steer({ pattern })),
    );
    assert.equal(answers[0].reason.code, "unknown_pattern");
    await framesOf(live, (count) => count > answers[1].value.start && live.close());
    await assert.rejects(live.steer({ speed: 2 }), { code: "canceled" });
  });

  test("yields nothing after a live run is closed, though frames are on their way", async () => {
    const live = await api.live(figure, { pattern: "walk" });
    // A steer is answered by the chunk that holds its token, just before that chunk is queued.
    await live.steer({ speed: 2 });
    live.close();
    for await (const { start } of live) assert.fail(`Frame ${start} came after the close.`);
  });

  for (const fault of ["is cut", "falls silent"]) {
    test(`loses no frame and no steer of a live run whose line ${fault}`, async (t) => {
      const [client, line] = await behindALine(t);
      const live = await client.live(figure, { pattern: "walk" });
      const [run, stand] = [{ move: { speed: 300 } }, { move: { speed: 0 } }];
      const toRun = await live.steer(run);
      let toStand,
        stop = Infinity;
      const frames = await framesOf(live, async (count) => {
        if (count > toRun.start + 20 && !toStand) {
          if (fault === "is cut") line.bytesLeft = 0;
          else line.freeze();
          toStand = await live.steer(stand);
          stop = toStand.start + 20;
        }
        if (count > stop) live.close();
      });
      const changes = [
        { start: toRun.start, ...run },
        { start: toStand.start, ...stand },
      ];
      const unbroken = await api.generate(figure, {
        pattern: "walk",
        steps: frames.length,
        changes,
      });
      assert.deepEqual(frames, unbroken.values);
    });
  }
});
