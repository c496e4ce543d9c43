// Stored history, which a view asks for again as it ages. Live values come by the stream instead.

import { ask } from "../open/api.js";
import { h } from "./dom.js";

export class Polled {
  value = null;
  #fault = null;
  #dueAt = 0;
  #path;
  #everyMs;
  #onChange;

  constructor(path, everyMs, onChange) {
    [this.#path, this.#everyMs, this.#onChange] = [path, everyMs, onChange];
  }

  async refresh() {
    if (performance.now() < this.#dueAt) return;
    this.#dueAt = Infinity;
    try {
      [this.value, this.#fault] = [await ask("GET", this.#path), null];
    } catch (refusal) {
      this.#fault = refusal;
    }
    this.#dueAt = performance.now() + (this.#fault ? 2000 : this.#everyMs);
    this.#onChange();
  }

  get warning() {
    return this.#fault && h("p.fault", `The history is not up to date. ${this.#fault.message}`);
  }
}
