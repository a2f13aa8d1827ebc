// What is being played: the mix or the move, the speed and the morph. Controls change it; the rest follows.

import { Recorder } from "../drive/recorder.js";
import { apportioned } from "../shell/words.js";

const DEFAULT_RATE = 60; // What the service paces a model without a frame rate at.
const MORPH_HOLD = 1.2;

/** Fires "change", with what a live run must be told as the event's `detail`, if anything. */
export class Performance extends EventTarget {
  speed = 1;
  inPlace = false;
  planted = true;
  /** The id of the character that the motion is put on. */
  character = null;
  /** The {velocity, facing} that plays in place of the mix. */
  move = null;
  /** "mix", "morph" or "move": what was touched last, and so what a download is of. */
  subject = "mix";
  morphing = false;
  #timer = null;
  #weights;
  #previous;
  #selfDriven;

  constructor(model) {
    super();
    this.names = model.patterns.map((pattern) => pattern.name);
    // Starts, stops and pivots end at rest too, but steering plays those by itself.
    this.oneShots = model.report.patterns
      .filter(({ role, used }) => role === "one-shot" && !used)
      .map(({ name }) => name);
    this.#selfDriven = model.report.patterns
      .filter(({ driver }) => (driver ?? model.driver) === "self")
      .map(({ name }) => name);
    this.hasFeet = model.report.patterns.some(({ loop }) => Number.isFinite(loop?.skate));
    this.recorder = new Recorder(model);
    this.frameRate = model.frame_rate ?? DEFAULT_RATE;
    this.weights = this.names.map((_, i) => (i === 0 ? 1 : 0));
    this.#previous = Math.min(1, this.names.length - 1);
    this.morph = { source: this.names[0], target: this.names[this.#previous], seconds: 2 };
  }

  get weights() {
    return this.#weights;
  }

  /** Also sets the `shares`: the weights in whole percents, as they are shown and played. */
  set weights(weights) {
    this.#weights = weights;
    this.shares = apportioned(weights, 100).map((part) => part / 100);
  }

  /** [name, share] pairs. */
  get mix() {
    return this.names.map((name, i) => [name, this.shares[i]]).filter(([, weight]) => weight > 0);
  }

  get playsSelfDriven() {
    return !this.move && this.mix.some(([name]) => this.#selfDriven.includes(name));
  }

  /** A move says itself how fast to go, and a self-driven pattern has only one tempo. */
  get hasTempo() {
    return !this.move && !this.playsSelfDriven;
  }

  /** Calls `update` now, and after each change. */
  watch(update) {
    this.addEventListener("change", update);
    update();
  }

  frames(seconds) {
    return Math.max(1, Math.round(seconds * this.frameRate));
  }

  play(index) {
    this.#takeOver();
    this.#only(index);
    this.#changed({ mix: this.mix, transition: undefined });
  }

  drive(move) {
    if (JSON.stringify(move) === JSON.stringify(this.move)) return;
    this.#takeOver();
    Object.assign(this, { move, subject: "move" });
    this.#changed({ move, transition: undefined });
  }

  playOnce(index) {
    if (index < this.oneShots.length) this.#changed({ once: this.oneShots[index] });
  }

  /** Gives one pattern this share. The others keep their proportions within the rest. */
  setWeight(index, share) {
    this.#takeOver();
    let others = this.weights.map((weight, i) => (i === index ? 0 : weight));
    if (others.some((weight) => weight > 0)) this.#previous = others.indexOf(Math.max(...others));
    else {
      const partner = this.#previous === index ? (index + 1) % others.length : this.#previous;
      others = others.map((_, i) => (i === partner ? 1 : 0));
    }
    const total = others.reduce((sum, weight) => sum + weight);
    this.weights = others.map((weight, i) =>
      i === index ? share : ((1 - share) * weight) / total,
    );
    this.#changed({ mix: this.mix, transition: this.frames(0.3) });
  }

  setSpeed(speed) {
    this.speed = speed;
    this.#changed({ speed });
  }

  /** Sets `inPlace`, `planted`, `character`, `move`, `subject` or `morph`. */
  set(values) {
    Object.assign(this, values);
    this.#changed();
  }

  /** Goes back to what the service last accepted. */
  restore({ mix = this.mix, move = null, speed = 1 }) {
    this.#takeOver();
    const weights = new Map(mix);
    this.set({ speed, move, weights: this.names.map((name) => weights.get(name) ?? 0) });
  }

  playMorph() {
    const { source, target, seconds } = this.morph;
    const there = !this.move && this.weights[this.names.indexOf(source)] === 1;
    const after = (delay, action) => (this.#timer = setTimeout(action, 1000 * delay));
    this.play(this.names.indexOf(source));
    this.set({ subject: "morph", morphing: true });
    after(there ? 0 : MORPH_HOLD, () => {
      this.#only(this.names.indexOf(target));
      this.#changed({ mix: this.mix, transition: this.frames(seconds) });
      after(seconds, () => this.set({ morphing: false }));
    });
  }

  /** A pause ends a morph where it is, since its next step would set the run going again. */
  stopMorph() {
    clearTimeout(this.#timer);
    this.set({ morphing: false });
  }

  #only(index) {
    const strongest = this.weights.indexOf(Math.max(...this.weights));
    if (strongest !== index) this.#previous = strongest;
    this.weights = this.names.map((_, i) => (i === index ? 1 : 0));
  }

  /** Ends a morph or a move. */
  #takeOver() {
    clearTimeout(this.#timer);
    this.morphing = false;
    this.move = null;
    this.subject = "mix";
  }

  #changed(detail) {
    if (detail && !this.hasTempo && this.speed !== 1) this.speed = detail.speed = 1;
    this.dispatchEvent(new CustomEvent("change", { detail }));
  }
}
