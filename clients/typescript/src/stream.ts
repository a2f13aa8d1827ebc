// One run, read over as many connections as it takes.
//
// The service marks the frames with a state token about once a second. After a break, the run goes
// on from the last token. The frames between that token and the break come again, and are dropped.

import { ConceptorError, lines, type Schemas, type Session } from "./session.js";

/** Some frames. `start` numbers the first of them, from the beginning of the whole run. */
export type Chunk = Omit<Schemas["FramesRecord"], "type" | "state">;
export type Records = AsyncGenerator<Schemas["Record"], void>;

/** What streams and live runs have in common. */
export abstract class Run implements AsyncIterable<Chunk> {
  /** The channels, the frame rate and the warnings. */
  header!: Schemas["HeaderRecord"];
  /** The newest state token. Once a stream has ended, it goes on after the last frame. */
  state?: string;
  /** How many frames came before that token, before the present connection, and in all. */
  protected framesAt = { token: 0, connection: 0, now: 0 };
  protected readonly closing = new AbortController();

  constructor(protected readonly session: Session) {}

  abstract [Symbol.asyncIterator](): AsyncIterator<Chunk>;

  /** Ends the run, and any loop over it. Leaving such a loop does the same. */
  close(): void {
    this.closing.abort();
  }

  /** The records of a new connection, which goes on from `state` if there is one. */
  protected abstract connect(): Records;

  /** The first header, and then the frames as if nothing ever broke. */
  protected async *play(): AsyncGenerator<Chunk | undefined, void> {
    const { framesAt, closing } = this;
    try {
      for (let failures = 0; this.header?.steps !== framesAt.token; failures++) {
        try {
          framesAt.connection = framesAt.token;
          for await (const record of this.connect()) {
            closing.signal.throwIfAborted();
            if (record.type === "error") throw new ConceptorError(record.code, record.detail);
            if (record.type === "header" && !this.header) {
              this.header = record;
              yield;
            } else if (record.type === "frames") {
              const chunk = this.unseen(record);
              if (!chunk.values.length) continue;
              failures = 0;
              yield chunk;
            } else if (record.type === "end") {
              this.keep(record.state, record.steps);
              if (record.reason === "complete") return;
            }
          }
          throw new ConceptorError("broken", `The run broke off after ${framesAt.now} frames.`);
        } catch (error) {
          await this.session.backOff(error, failures, closing.signal);
        }
      }
    } catch (error) {
      if (!closing.signal.aborted) throw error;
    } finally {
      closing.abort();
    }
  }

  /** Notes a token that follows that many `frames` of the present connection. */
  protected keep(state: string, frames: number): void {
    this.state = state;
    this.framesAt.token = this.framesAt.connection + frames;
  }

  private unseen({ type, start, state, ...rows }: Schemas["FramesRecord"]): Chunk {
    const { connection, now } = this.framesAt;
    const seen = now - (connection + start);
    this.framesAt.now = Math.max(now, connection + start + rows.values.length);
    if (state) this.keep(state, start + rows.values.length);
    // Each list in a record has an item for each frame.
    for (const list of Object.values(rows)) if (Array.isArray(list)) list.splice(0, seen);
    return { start: now, ...rows };
  }
}

/** Frames over HTTP. The service makes them only as fast as they are read. */
export class Stream extends Run {
  private readonly chunks = this.play();

  constructor(
    session: Session,
    private readonly path: string,
    private readonly request: { steps?: number | null; state?: string | null },
  ) {
    super(session);
  }

  /** @internal Waits for the header, so that a refused request throws before any loop. */
  async begin(): Promise<this> {
    await this.chunks.next();
    return this;
  }

  [Symbol.asyncIterator](): AsyncIterator<Chunk> {
    return this.chunks as AsyncIterator<Chunk>;
  }

  protected async *connect(): Records {
    const body = { ...this.request, state: this.state ?? this.request.state, checkpoints: true };
    // From a token, generate gives `steps` more frames, whereas morph and sequence give the rest.
    if (body.steps && this.path.endsWith("/generate")) body.steps -= this.framesAt.token;
    for await (const line of lines(
      this.session.send("POST", this.path, body, this.closing.signal),
    )) {
      yield JSON.parse(line);
    }
  }
}
