// The page's link to the service: whether it holds, the service's clock, and its alerts.
//
// Events: `tick` at each heartbeat, `change` when `state` or `problems` does, `alert`, and
// `retry` about once a second while the link is lost.

import { api, sentence } from "./api.js";

const WORKER = new URL("stream-worker.js", import.meta.url);
// The worker speaks up within 8 s, so this only catches its own death, or a computer's sleep.
const WORKER_SILENCE_MS = 12_000;

class Live extends EventTarget {
  /** "off", "connecting", "live" or "lost". */
  state = "off";
  /** Why the service takes no beats. */
  problems = [];
  /** They stop only some wearers, who are shown as having no signal. */
  partly = false;
  cause = null;
  #port = null;
  #abandoned = false;
  #heardAt = 0;
  #clockAheadMs = 0;

  constructor() {
    super();
    const check = () => this.#checkWorker();
    setInterval(check, 1000);
    document.addEventListener("visibilitychange", check);
    addEventListener("pagehide", () => this.#port?.postMessage(false));
    addEventListener("pageshow", ({ persisted }) => persisted && this.#port && this.start());
  }

  /** Whether what the service says of a rhythm can be taken for the present. */
  get watching() {
    return this.state === "live" && (this.partly || !this.problems.length);
  }

  get abandoned() {
    return this.state === "lost" && this.#abandoned;
  }

  /** By the service's clock, because the browser's can be wrong. */
  now() {
    return new Date(Date.now() + this.#clockAheadMs);
  }

  start() {
    this.#abandoned = false;
    this.#join();
    this.#become("connecting");
  }

  stop() {
    this.#leave();
    this.#become("off");
  }

  lose(cause = null) {
    this.#become("lost", [], cause);
    this.dispatchEvent(new Event("retry"));
  }

  /** Lost, with no attempt to reconnect. */
  abandon(cause) {
    this.#leave();
    this.#abandoned = true;
    this.lose(cause);
  }

  on(name, signal, listener) {
    this.addEventListener(name, (event) => listener(event.detail), { signal });
  }

  #join() {
    this.#leave();
    this.#port = globalThis.SharedWorker ? new SharedWorker(WORKER).port : new Worker(WORKER);
    this.#port.onmessage = ({ data: { name, data } }) => this.#hear(name, data);
    this.#port.postMessage(true);
    this.#heardAt = Date.now();
  }

  #leave() {
    if (!this.#port) return;
    this.#port.onmessage = null;
    this.#port.postMessage(false);
    this.#port.terminate?.();
    this.#port = null;
  }

  #checkWorker() {
    if (!this.#port || Math.abs(Date.now() - this.#heardAt) < WORKER_SILENCE_MS) return;
    this.#join();
    this.lose();
  }

  #hear(name, data) {
    this.#heardAt = Date.now();
    if (name === "alert") {
      this.dispatchEvent(new CustomEvent("alert", { detail: data }));
    } else if (name === "heartbeat") {
      this.#clockAheadMs = Date.parse(data.time) - Date.now();
      this.#become("live", data.problems, null, Boolean(data.partly));
      this.dispatchEvent(new Event("tick"));
    } else if (name === "broken") {
      this.lose(data.detail ? sentence(data.detail) : null);
      // The refusal can be older than a sign-in, so ask again; a second one brings up the form.
      if (data.status === 401) api("GET", "login").catch(() => {});
    }
  }

  #become(state, problems = [], cause = null, partly = false) {
    const before = JSON.stringify([this.state, this.problems, this.cause, this.partly]);
    Object.assign(this, { state, problems, cause, partly });
    if (before !== JSON.stringify([state, problems, cause, partly]))
      this.dispatchEvent(new Event("change"));
  }
}

export const live = new Live();
