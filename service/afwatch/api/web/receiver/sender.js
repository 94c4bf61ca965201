// @ts-check
// Carries a spool's beats, the state of the device and its ECG to the service, over HTTP.

import { ApiError, api } from "../core/api.js";
import { Backoff } from "./rules/backoff.js";
import { Bell, nowS, sleep, stamp } from "./time.js";

/** @typedef {import("./rules/wearer.js").Device} Device */

const FIRST_RETRY_S = 0.25;
const MAX_RETRY_S = 5;
// HTTP has no last will, so the service takes a receiver that stops reporting for offline.
const REPORT_EVERY_S = 5;
// The service can hold beats for 10 s while another receiver is in use.
const PATIENCE_S = { beats: 20, device: 10, ecg: 10 };
// With more packets waiting, the service is not hearing of the device either.
const LIVE_PACKETS = 30;
const MAX_ECG_FRAMES = 16;
// A crowded service asks for fewer messages. After a longer wait it would take us for gone.
const MAX_SEND_EVERY_S = 4;

export class Sender {
  /** @type {(command: import("./ecg.js").Command | undefined) => void} */
  onCommand = () => {};
  #path;
  #spool;
  #onChange;
  /** @type {Partial<Device>} */
  #device = { connection: "offline" };
  /** @type {Partial<Device> | null} */
  #reported = null;
  #reportedS = 0;
  #sendEveryS = 0;
  #beatsDueS = 0;
  /** @type {import("./ecg.js").EcgMessage[]} */
  #frames = [];
  /** @type {Map<string, ApiError>} */
  #failures = new Map();
  #bells = { beats: new Bell(), device: new Bell(), ecg: new Bell() };

  /**
   * @param {string} wearerId
   * @param {import("./spool.js").Spool} spool
   * @param {() => void} onChange
   */
  constructor(wearerId, spool, onChange) {
    this.#path = `subjects/${wearerId}`;
    this.#spool = spool;
    this.#onChange = onChange;
  }

  /** Why the service is not taking in what is sent, if it is not. */
  get failure() {
    return this.#failures.get("device") ?? this.#failures.get("beats") ?? null;
  }

  get isLive() {
    return !this.failure && this.#spool.length < LIVE_PACKETS;
  }

  /** Whether nothing is left that is worth trying again. */
  get isDone() {
    return !this.#spool.length && (this.#reported === this.#device || this.#failures.has("device"));
  }

  /**
   * @param {number[]} rrMs
   * @param {number} beatS
   */
  send(rrMs, beatS) {
    this.#spool.append(rrMs, beatS).then(this.#onChange);
    this.#bells.beats.ring();
    this.#bells.device.ring();
  }

  /** @param {Partial<Device>} device */
  setDevice(device) {
    this.#device = device;
    this.#bells.device.ring();
    this.#onChange();
  }

  /** @param {import("./ecg.js").EcgMessage} frame */
  sendEcg(frame) {
    this.#frames = [...this.#frames, frame].slice(-MAX_ECG_FRAMES);
    this.#bells.ecg.ring();
  }

  /**
   * Resolves when it has no more use for the spool.
   * @param {AbortSignal} closed
   */
  run(closed) {
    this.#repeat("device", () => this.#postDevice(), closed);
    this.#repeat("ecg", () => this.#postEcg(), closed);
    return this.#repeat("beats", () => this.#postBeats(), closed);
  }

  /**
   * @param {keyof typeof PATIENCE_S} route
   * @param {() => Promise<boolean>} step Gives whether there was anything to send.
   * @param {AbortSignal} closed
   */
  async #repeat(route, step, closed) {
    const backoff = new Backoff(FIRST_RETRY_S, MAX_RETRY_S);
    while (!closed.aborted) {
      try {
        const sent = await step();
        backoff.reset();
        if (this.#failures.delete(route) || sent) this.#onChange();
        const heldS = route === "beats" ? this.#heldS() : 0;
        // Each packet rings the bell too, so a hidden tab's slow timers hold nothing up.
        if (!sent) await this.#bells[route].wait(heldS || REPORT_EVERY_S, closed);
      } catch (error) {
        // Whatever went wrong, the wearer must hear of it, and the beats must be tried again.
        if (!(error instanceof ApiError)) reportError(error);
        this.#failures.set(route, error instanceof ApiError ? error : new ApiError(`${error}.`, 0));
        this.#onChange();
        await sleep(backoff.nextS(), closed);
      }
    }
  }

  /** How much longer the waiting beats are to gather. A backlog does not wait. */
  #heldS() {
    const isBacklog = this.#spool.waitingS > 2 * this.#sendEveryS;
    if (!this.#spool.length || isBacklog || this.#device.unsuitable) return 0;
    return Math.max(this.#beatsDueS - nowS(), 0);
  }

  async #postBeats() {
    if (this.#heldS()) return false;
    const message = await this.#spool.next();
    if (!message) return false;
    const { stream, seq, rrMs, beatS } = message;
    const sentS = nowS();
    const times = { time: stamp(beatS), sent: stamp(sentS) };
    const ack = await this.#post("beats", { rr_ms: rrMs, stream, seq, oldest: seq, ...times });
    const everyS = Math.min(ack.send_every_s ?? 0, MAX_SEND_EVERY_S);
    // A crowd is asked all at once, and must not then send all at once.
    this.#beatsDueS = sentS + everyS * (everyS === this.#sendEveryS ? 1 : Math.random());
    this.#sendEveryS = everyS;
    if (await this.#spool.acknowledge(ack)) return true;
    throw new ApiError("The service did not confirm that it has the beats.", 0);
  }

  async #postDevice() {
    const device = this.#device;
    const isFresh = device.connection === "offline" || nowS() - this.#reportedS < REPORT_EVERY_S;
    if (device === this.#reported && isFresh) return false;
    this.#reportedS = nowS();
    this.#reported = null;
    await this.#post("device", { ...device, stream: this.#spool.stream, receiver: ownName() });
    this.#reported = device;
    return true;
  }

  async #postEcg() {
    const frame = this.#frames.shift();
    if (frame) await this.#post("ecg", { ...frame, stream: this.#spool.stream });
    return Boolean(frame);
  }

  /**
   * @param {keyof typeof PATIENCE_S} route
   * @param {object} json
   */
  async #post(route, json) {
    const options = { json, patienceS: PATIENCE_S[route] };
    const answer = await api("POST", `${this.#path}/${route}`, options);
    // A hotel's or a proxy's own page can answer in the service's place.
    if (!answer) throw new ApiError("Something other than afwatch answered.", 0);
    this.onCommand(answer.command);
    return answer;
  }
}

/** What others see this receiver called, such as "Chrome on Android". */
function ownName() {
  const { userAgent, userAgentData } =
    /** @type {{userAgent: string, userAgentData?: {platform: string}}} */ (navigator);
  const browser = /Edg/.test(userAgent)
    ? "Edge"
    : /Chrome/.test(userAgent)
      ? "Chrome"
      : "A browser";
  return userAgentData?.platform ? `${browser} on ${userAgentData.platform}` : browser;
}
