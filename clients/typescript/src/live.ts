// A run in real time, which is steered while it plays and outlives its WebSocket.

import type { operations } from "./api.js";
import { Queue } from "./queue.js";
import { ConceptorError, type Schemas, type Session, toJson } from "./session.js";
import { type Chunk, type Records, Run } from "./stream.js";

type Message = Schemas["LiveMessage"];
type Query = NonNullable<operations["steer_live"]["parameters"]["query"]>;
/** What holds for the whole of a live run, such as `output` and `character`. */
export type LiveOptions = Omit<Query, "checkpoints">;

/** A steer that no token holds yet, so that a new connection has to send it again. */
interface Steer {
  message: Message;
  status: "waiting" | "sent" | "accepted";
  answer?: Schemas["SteeredRecord"];
  resolve(answer: Schemas["SteeredRecord"]): void;
  reject(error: unknown): void;
}

// Frames come at least every 85 ms, so a socket that is silent for this many seconds is dead.
const LONGEST_SILENCE = 5;
// With these close codes the service says that another try would end the same way.
const FINAL = [1008, 1009, 1011];
// About a minute. A program that has stopped reading loses the oldest frames, and not its memory.
const MOST_CHUNKS = 3000;

export class Live extends Run {
  /** False while the run is between two connections. Steers wait until it is back. */
  connected = false;
  private socket?: WebSocket;
  private steers: Steer[] = [];
  private readonly chunks = new Queue<Chunk>(MOST_CHUNKS);

  /** `opening` is the first message of the next connection. */
  constructor(
    session: Session,
    private readonly address: string,
    private opening: Message,
  ) {
    super(session);
  }

  /** @internal Waits for the header. After it, steers are answered even if no frame is read. */
  async begin(): Promise<this> {
    const chunks = this.play();
    await chunks.next();
    void this.relay(chunks as AsyncIterable<Chunk>);
    return this;
  }

  /**
   * Changes the run. What the message leaves out stays as it is. The answer's `start` is the first
   * frame that changes. If the service refuses the change, this rejects and the run goes on.
   */
  steer(change: Message): Promise<Schemas["SteeredRecord"]> {
    return new Promise((resolve, reject) => {
      if (this.closing.signal.aborted) throw ended();
      // A copy, since a game may write its next input into the same object.
      const message = JSON.parse(toJson(change));
      this.steers.push({ message, status: "waiting", resolve, reject });
      this.sendSteers();
    });
  }

  async *[Symbol.asyncIterator](): AsyncIterator<Chunk> {
    try {
      yield* this.chunks;
    } finally {
      this.close();
    }
  }

  override close(): void {
    super.close();
    this.chunks.discard();
  }

  protected async *connect(): Records {
    const { framesAt } = this;
    let received = framesAt.connection;
    try {
      for await (const record of this.listen()) {
        if (this.answersSteer(record)) continue;
        if (record.type === "frames") received += record.values.length;
        yield record;
        // A steer among the frames that come again would change them, after they have been shown.
        this.connected = received >= framesAt.now;
        this.sendSteers();
      }
    } finally {
      this.connected = false;
      for (const steer of this.steers) steer.status = "waiting";
    }
  }

  /** A token holds the steers that were accepted before it. Only now is their `start` certain. */
  protected override keep(state: string, frames: number): void {
    super.keep(state, frames);
    this.opening = { resume: state };
    while (this.steers[0]?.status === "accepted") {
      const { resolve, answer } = this.steers.shift()!;
      resolve(answer!);
    }
  }

  private async relay(chunks: AsyncIterable<Chunk>): Promise<void> {
    let failure: unknown;
    try {
      for await (const chunk of chunks) this.chunks.push(chunk);
    } catch (error) {
      failure = error;
    }
    this.chunks.end(failure);
    for (const steer of this.steers.splice(0)) steer.reject(failure ?? ended());
  }

  private sendSteers(): void {
    for (const steer of this.connected ? this.steers : []) {
      if (steer.status !== "waiting") continue;
      this.socket?.send(toJson(steer.message));
      steer.status = "sent";
    }
  }

  /** The service answers steers in the order in which they were sent. */
  private answersSteer(record: Schemas["Record"]): boolean {
    const steer = this.steers.find(({ status }) => status === "sent");
    if (steer && record.type === "steered") {
      steer.status = "accepted";
      steer.answer = { ...record, start: this.framesAt.connection + record.start };
    } else if (steer && record.type === "error") {
      this.steers.splice(this.steers.indexOf(steer), 1);
      steer.reject(new ConceptorError(record.code, record.detail));
    } else {
      return false;
    }
    return true;
  }

  /** Opens a socket, and yields its records until it closes or falls silent. */
  private async *listen(): Records {
    const socket = (this.socket = this.session.openSocket(this.address));
    const records = new Queue<Schemas["Record"]>();
    const hangUp = () => records.end();
    let timer = setTimeout(hangUp, 1000 * this.session.timeout);
    let last: Schemas["Record"] | undefined;
    socket.onopen = () => socket.send(toJson(this.opening));
    socket.onmessage = ({ data }) => {
      records.push((last = JSON.parse(data)));
      clearTimeout(timer);
      timer = setTimeout(hangUp, 1000 * LONGEST_SILENCE);
    };
    socket.onerror = hangUp;
    socket.onclose = ({ code, reason }) => {
      const detail = `The service closed the socket with the code ${code}. ${reason}`;
      const cause = last?.type === "error" ? last : { code: "unexpected_answer", detail };
      records.end(FINAL.includes(code) && new ConceptorError(cause.code, cause.detail));
    };
    this.closing.signal.addEventListener("abort", hangUp);
    try {
      yield* records;
    } finally {
      this.closing.signal.removeEventListener("abort", hangUp);
      socket.onmessage = null;
      clearTimeout(timer);
      socket.close();
    }
  }
}

function ended(): ConceptorError {
  return new ConceptorError("canceled", "The live run has ended.");
}
