import { Live, type LiveOptions } from "./live.js";
import {
  type ClientOptions,
  ConceptorError,
  lines,
  route,
  type Schemas,
  Session,
  toJson,
} from "./session.js";
import { Stream } from "./stream.js";

type Model = Schemas["ModelInfo"];
type Kind = "patterns" | "models" | "characters";
type Stored = {
  patterns: Schemas["PatternInfo"];
  models: Model;
  characters: Schemas["CharacterInfo"];
};
/** A request to play, without the fields that say how the answer travels. */
type Play<Name extends keyof Schemas> = Omit<Schemas[Name], "stream" | "format" | "checkpoints">;

/** A file's content. A `File` brings its own name, and anything else needs the option `name`. */
export type FileData = Blob | BufferSource;
export type UploadOptions = Omit<Schemas["PatternUpload"], "file" | "skeleton"> & {
  skeleton?: FileData;
};

export interface TrainOptions {
  onProgress?: (model: Model) => void;
  /** Ends the wait, but not the training. */
  signal?: AbortSignal;
}

/** Requests and answers have the fields of the HTTP API. Stored things are named by their ids. */
export class Client {
  private readonly session: Session;

  constructor(url: string, options: ClientOptions = {}) {
    this.session = new Session(url, options);
  }

  /** Stores a file of motion, a table or an array as a pattern. */
  upload(file: FileData, options: UploadOptions = {}): Promise<Schemas["PatternInfo"]> {
    return this.request("POST", route("patterns", "upload"), form({ file, ...options }));
  }

  /** Stores a rigged GLB, glTF, FBX or BVH file as a character. */
  uploadCharacter(file: FileData, options: Omit<Schemas["CharacterUpload"], "file"> = {}) {
    return this.request<Stored["characters"]>(
      "POST",
      route("characters"),
      form({ file, ...options }),
    );
  }

  createPattern(pattern: Schemas["NewPattern"]): Promise<Schemas["PatternInfo"]> {
    return this.request("POST", route("patterns"), pattern);
  }

  /** Trains a model and waits until it is ready. Throws if it fails or is canceled. */
  async train(request: Schemas["NewModel"], options: TrainOptions = {}): Promise<Model> {
    options.signal?.throwIfAborted();
    return this.wait((await this.request<Model>("POST", route("models"), request)).id, options);
  }

  /** Waits for a training that is under way. */
  async wait(id: string, { onProgress, signal }: TrainOptions = {}): Promise<Model> {
    for (let failures = 0; ; failures++) {
      let model: Model | undefined;
      try {
        const events = this.session.send("GET", route("models", id, "events"), undefined, signal);
        for await (const line of lines(events)) {
          if (!line.startsWith("data:")) continue;
          model = JSON.parse(line.slice("data:".length)) as Model;
          failures = 0;
          onProgress?.(model);
          if (model.status === "ready") return model;
          if (model.status === "canceled")
            throw new ConceptorError("canceled", "The training was canceled.");
          if (model.error) throw new ConceptorError(model.error.code, model.error.detail);
        }
        throw new ConceptorError("broken", "The service stopped reporting on the training.");
      } catch (error) {
        if (model?.error) throw error;
        await this.session.backOff(error, failures, signal);
      }
    }
  }

  /** All that is stored of a kind, with the newest first. */
  async list<K extends Kind>(kind: K): Promise<Stored[K][]> {
    const items: Stored[K][] = [];
    for (let query = ""; ;) {
      const page = await this.request<{ items: Stored[K][]; next: string | null }>(
        "GET",
        route(kind) + query,
      );
      items.push(...page.items);
      if (!page.next) return items;
      query = `?cursor=${encodeURIComponent(page.next)}`;
    }
  }

  get<K extends Kind>(kind: K, id: string): Promise<Stored[K]> {
    return this.request("GET", route(kind, id));
  }

  async delete(kind: Kind, id: string): Promise<void> {
    await this.session.fetch("DELETE", route(kind, id));
  }

  /** Plays into one object: `steps` frames, or one pass of the pattern. */
  generate(model: string, request: Play<"Generate">): Promise<Schemas["Trajectory"]> {
    return this.request("POST", route("models", model, "generate"), { ...request, stream: false });
  }

  /** Plays in chunks, without end unless `steps` is given. A broken stream resumes exactly. */
  stream(
    model: string,
    request: Play<"Generate"> | Play<"Morph"> | Play<"Sequence">,
  ): Promise<Stream> {
    const action = "segments" in request ? "sequence" : "source" in request ? "morph" : "generate";
    return new Stream(
      this.session,
      route("models", model, action),
      structuredClone(request),
    ).begin();
  }

  /** Starts a run in real time, which `steer` changes. It reconnects and resumes by itself. */
  async live(
    model: string,
    first: Schemas["LiveMessage"],
    options: LiveOptions = {},
  ): Promise<Live> {
    const opening = JSON.parse(toJson(first));
    // A browser hides why a socket was refused, whereas this request says so.
    await this.get("models", model);
    const query = new URLSearchParams({ checkpoints: "true" });
    for (const [name, value] of Object.entries(options)) {
      if (value != null) query.set(name, asText(value));
    }
    return new Live(this.session, `${route("models", model, "live")}?${query}`, opening).begin();
  }

  /** One GLB file for a game, with an animation for each gait, idle and action. */
  bake(model: string, request: Schemas["Bake"] = {}): Promise<ArrayBuffer> {
    return this.download("POST", route("models", model, "bake"), request);
  }

  /** Any route that answers with JSON, such as ("GET", "/v1/models/figure/skeleton"). */
  async request<Answer>(method: string, path: string, body?: object): Promise<Answer> {
    return JSON.parse(await (await this.session.fetch(method, path, body)).text());
  }

  /** Any route that answers with a file, such as `generate` with a `format`. */
  async download(method: string, path: string, body?: object): Promise<ArrayBuffer> {
    return (await this.session.fetch(method, path, body)).arrayBuffer();
  }
}

function form(fields: { file: FileData; skeleton?: FileData; name?: string }): FormData {
  if (!fields.name && !("name" in fields.file)) {
    throw new TypeError("Give the option `name`, or a File, which has a name of its own.");
  }
  const data = new FormData();
  for (const [name, value] of Object.entries<any>(fields)) {
    if (value == null) continue;
    if (name === "file" || name === "skeleton")
      data.set(name, new Blob([value]), value.name ?? name);
    else if (name === "channels") for (const channel of value) data.append(name, channel);
    else data.set(name, asText(value));
  }
  return data;
}

function asText(value: unknown): string {
  return typeof value === "string" ? value : toJson(value);
}
