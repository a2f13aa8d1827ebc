// What the page knows of the service's patterns, characters and models, and which patterns are ticked.

import { everyPage, request, v1 } from "../shell/api.js";

/** Fires "change". */
class Store extends EventTarget {
  #items = new Map();

  constructor(resource) {
    super();
    this.resource = resource;
  }

  get(id) {
    return this.#items.get(id);
  }

  /** Newest first. */
  all() {
    return [...this.#items.values()].reverse();
  }

  /** Takes the service's list. What the page has put or forgotten meanwhile is newer, and holds. */
  async load() {
    const before = new Map(this.#items);
    const listed = await everyPage(v1(this.resource));
    const items = new Map(listed.reverse().map((item) => [item.id, item]));
    for (const id of before.keys()) if (!this.#items.has(id)) items.delete(id);
    for (const [id, item] of this.#items) if (item !== before.get(id)) items.set(id, item);
    this.#items = items;
    this.changed();
  }

  put(item) {
    this.#items.set(item.id, item);
    this.changed();
  }

  async delete(id) {
    await request(v1(this.resource, id), { method: "DELETE" }).catch((error) => {
      if (error.code !== "not_found") throw error;
    });
    this.forget(id);
  }

  forget(id) {
    this.#items.delete(id);
    this.changed();
  }

  changed() {
    this.dispatchEvent(new Event("change"));
  }
}

export const models = new Store("models");
export const characters = new Store("characters");
export const patterns = new Store("patterns");

/** Ids of patterns. Call `patterns.changed()` after changing it. */
export const ticked = new Set();

/** Ticks patterns. A model's patterns need different names, so each unticks its namesakes. */
export function tick(...chosen) {
  for (const { id, name } of chosen) {
    for (const other of ticked) if (patterns.get(other)?.name === name) ticked.delete(other);
    ticked.add(id);
  }
  patterns.changed();
}

export const isUnfinished = (model) => ["queued", "training"].includes(model.status);
