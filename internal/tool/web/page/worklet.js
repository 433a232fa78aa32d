// Runs on the browser's audio thread. All counts of samples are at the radio's rate.
// It is one file, since older browsers let a worklet import nothing.

const radioRate = 16000, frameSamples = 320;
// The cushion against Wi-Fi's jitter, in samples: it grows with each gap in the middle of speech, and shrinks between transmissions.
const leastCushion = 160, mostCushion = 3200, cushionStep = 160;
const longestGap = 4000, mostQueued = 16000, quiet = 200;

// The filter is a sinc under a Hann window. It reaches 1 ms each way, and passes up to 7 kHz, as the radio's codec does.
const reach = 16, stepsPerSample = 128, bandwidth = 0.9;
const filter = Float32Array.from({ length: reach * stepsPerSample + 1 }, (_, step) => {
  const x = (Math.PI * step) / stepsPerSample;
  return step === 0 ? bandwidth : (Math.sin(bandwidth * x) / x) * (0.5 + 0.5 * Math.cos(x / reach));
});

/** Converts a stream of samples from one rate to another. */
class Resampler {
  /**
   * @param {number} from
   * @param {number} to
   */
  constructor(from, to) {
    this.stride = from / to;
    this.scale = Math.min(from, to, radioRate) / from; // of the filter, for the input's rate
    this.length = 2 * Math.ceil(reach / this.scale);
    this.recent = new Float32Array(2 * this.length); // twice over, so that any run of length is whole
    this.oldest = 0;
    this.due = 1; // how far past the middle of the recent samples the next output lies
  }

  needsInput() {
    return this.due >= 1;
  }

  /** @param {number} sample */
  put(sample) {
    this.recent[this.oldest] = this.recent[this.oldest + this.length] = sample;
    this.oldest = (this.oldest + 1) % this.length;
    this.due--;
  }

  take() {
    const middle = this.length / 2 - 1 + this.due, steps = this.scale * stepsPerSample;
    let sum = 0;
    for (let i = 0; i < this.length; i++) {
      const step = Math.round(Math.abs(i - middle) * steps);
      if (step < filter.length) sum += this.recent[this.oldest + i] * filter[step];
    }
    this.due += this.stride;
    return sum * this.scale;
  }
}

class Handset extends AudioWorkletProcessor {
  /** @type {Int16Array[]} */
  chunks = [];
  offset = 0;
  queued = 0;
  playing = false;
  waited = 0;
  dryFor = Infinity;
  cushion = leastCushion;
  toLoudspeaker = new Resampler(radioRate, sampleRate);

  frame = new Int16Array(frameSamples);
  filled = 0;
  sending = false;
  fromMicrophone = new Resampler(sampleRate, radioRate);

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
    if (sending) this.fromMicrophone = new Resampler(sampleRate, radioRate); // it has the end of the last press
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

  /** Returns the next sample to play, which is zero while the cushion fills. */
  nextSample() {
    if (!this.playing) {
      this.dryFor++;
      this.waited++;
      this.playing = this.queued > 0 && this.waited >= this.cushion;
      return 0;
    }
    const sample = this.chunks[0][this.offset++] / 32768;
    if (this.offset === this.chunks[0].length) {
      this.chunks.shift();
      this.offset = 0;
    }
    this.playing = --this.queued > 0;
    this.dryFor = 0;
    return sample;
  }

  /** @param {Float32Array} out */
  play(out) {
    const resampler = this.toLoudspeaker;
    for (let i = 0; i < out.length; i++) {
      while (resampler.needsInput()) resampler.put(this.nextSample());
      if (this.dryFor <= 2 * reach) out[i] = resampler.take();
      else resampler.due += resampler.stride; // silence needs no filter, which spares the battery
    }
  }

  /** @param {Float32Array} samples */
  capture(samples) {
    const resampler = this.fromMicrophone;
    for (const sample of samples) {
      resampler.put(sample);
      while (!resampler.needsInput()) {
        this.frame[this.filled++] = Math.max(-32768, Math.min(32767, resampler.take() * 32768));
        if (this.filled < frameSamples) continue;
        this.emit(this.frame);
        this.filled = 0;
      }
    }
  }

  /**
   * @param {Float32Array[][]} inputs
   * @param {Float32Array[][]} outputs
   */
  process(inputs, outputs) {
    this.play(outputs[0][0]);
    if (this.sending && inputs[0][0]) this.capture(inputs[0][0]);
    return true;
  }
}

registerProcessor("handset", Handset);
