// Runs on the browser's audio thread, at the radio's 16 kHz.

const frameSamples = 320;
// The cushion against Wi-Fi's jitter, in samples: it grows with each gap in the middle of speech, and shrinks between transmissions.
const leastCushion = 160, mostCushion = 3200, cushionStep = 160;
const longestGap = 4000, mostQueued = 16000, quiet = 200;

class Handset extends AudioWorkletProcessor {
  /** @type {Int16Array[]} */
  chunks = [];
  offset = 0;
  queued = 0;
  playing = false;
  waited = 0;
  dryFor = Infinity;
  cushion = leastCushion;

  frame = new Int16Array(frameSamples);
  filled = 0;
  sending = false;

  constructor() {
    super();
    this.port.addEventListener("message", ({ data }) => (typeof data === "boolean" ? this.send(data) : this.queue(data)));
    this.port.start();
  }

  /**
   * Outside a press, no sample leaves this thread. After the last frame comes null.
   * @param {boolean} sending
   */
  send(sending) {
    if (!sending) {
      if (this.sending && this.filled > 0) this.emit(this.frame.fill(0, this.filled));
      this.emit(null);
    }
    this.sending = sending;
    this.filled = 0;
  }

  /** @param {Int16Array | null} frame */
  emit(frame) {
    this.port.postMessage(frame, []);
  }

  /** @param {Int16Array} chunk */
  queue(chunk) {
    if (!this.playing && this.queued === 0) {
      const step = this.dryFor < longestGap ? cushionStep : -cushionStep;
      this.cushion = Math.min(Math.max(this.cushion + step, leastCushion), mostCushion);
      this.waited = 0;
    }
    const late = this.queued > this.cushion + frameSamples && chunk.every((sample) => Math.abs(sample) < quiet);
    if (!late && this.queued < mostQueued) {
      this.chunks.push(chunk);
      this.queued += chunk.length;
    }
  }

  /** @param {Float32Array} out */
  play(out) {
    if (!this.playing) {
      this.dryFor += out.length;
      this.waited += out.length;
      this.playing = this.queued > 0 && this.waited >= this.cushion;
    }
    for (let i = 0; this.playing && i < out.length; i++) {
      out[i] = this.chunks[0][this.offset++] / 32768;
      if (this.offset === this.chunks[0].length) {
        this.chunks.shift();
        this.offset = 0;
      }
      this.playing = --this.queued > 0;
      this.dryFor = 0;
    }
  }

  /**
   * @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   */
  process(inputs, outputs) {
    this.play(outputs[0][0]);
    for (const sample of (this.sending && inputs[0][0]) || []) {
      this.frame[this.filled++] = Math.max(-32768, Math.min(32767, sample * 32768));
      if (this.filled === frameSamples) {
        this.emit(this.frame);
        this.filled = 0;
      }
    }
    return true;
  }
}

registerProcessor("handset", Handset);
