/** Turns items that arrive by events into an async iterable, for one reader. */
export class Queue<T> implements AsyncIterable<T> {
  private readonly items: T[] = [];
  private ending?: { error: unknown };
  private wake = () => {};

  /** Beyond `most` unread items, the oldest are dropped. */
  constructor(private readonly most = Infinity) {}

  push(item: T): void {
    if (this.ending) return;
    if (this.items.push(item) > this.most) this.items.shift();
    this.wake();
  }

  /** The reader gets nothing more, not even what is still on its way here. */
  discard(): void {
    this.items.length = 0;
    this.end();
  }

  /** The reader gets the items that are left, and then the `error` if there is one. */
  end(error?: unknown): void {
    this.ending ??= { error };
    this.wake();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<T, void> {
    while (this.items.length || !this.ending) {
      if (this.items.length) yield this.items.shift()!;
      else await new Promise<void>((resolve) => (this.wake = resolve));
    }
    if (this.ending.error) throw this.ending.error;
  }
}
