// What the reader has chosen. Listeners hear of changes once per animation frame.

export class Store {
  #listeners = [];
  #changed;

  constructor(state) {
    this.state = state;
    this.#changed = new Set(Object.keys(state));
  }

  set(changes) {
    const wasQuiet = this.#changed.size === 0;
    for (const [key, value] of Object.entries(changes)) {
      if (this.state[key] !== value) this.#changed.add(key);
      this.state[key] = value;
    }
    if (wasQuiet && this.#changed.size) requestAnimationFrame(() => this.flush());
  }

  /** Call `listener` with the state at the start, and whenever one of `keys` has changed. */
  on(keys, listener) {
    this.#listeners.push({ keys, listener });
  }

  flush() {
    const changed = this.#changed;
    this.#changed = new Set();
    for (const { keys, listener } of this.#listeners) {
      if (keys.some((key) => changed.has(key))) listener(this.state);
    }
  }
}
