// The phone's loudspeaker and microphone.

const rate = 16000;
// The context runs at the phone's own rate, since some browsers join no microphone to any other. The worklet converts.
const context = new AudioContext({ latencyHint: 0 });
const capture = { channelCount: 1, latency: 0, echoCancellation: true, noiseSuppression: true, autoGainControl: true };
/** @type {AudioWorkletNode | undefined} */
let node;
/** @type {Promise<MediaStream> | undefined} */
let opening;
/** @type {MediaStream | undefined} */
let microphone;
/** Some browsers fall silent if nothing holds on to it. @type {MediaStreamAudioSourceNode | undefined} */
let source;
/** @type {AudioBufferSourceNode | undefined} */
let replaying;
let sending = false, soundedAt = -Infinity;
/** @type {(() => void)[]} */
const flushes = [];

export const events = {
  /** @type {(frame: Int16Array<ArrayBuffer>) => void} */
  frame: () => {},
  changed: () => {},
};

const loaded = context.audioWorklet.addModule("worklet.js").then(() => {
  node = new AudioWorkletNode(context, "handset", { channelCount: 1, channelCountMode: "explicit", outputChannelCount: [1] });
  node.port.addEventListener("message", ({ data }) => (data ? events.frame(data) : flushes.shift()?.()));
  node.port.start();
  node.port.postMessage(sending, []);
  if (!sending) flushes.push(() => {});
  node.connect(context.destination);
  return node;
});
context.addEventListener("statechange", () => events.changed());

export const audible = () => context.state === "running";
export const listening = () => microphone?.getTracks()[0].muted === false && audible();

/** A browser allows it only after a tap. */
export const resume = () => void context.resume().catch(() => {}); // the banner goes on saying that sound is off

/** It stays open between presses, so that the first syllable is there. Only a tap or a key may call this. */
export async function openMicrophone() {
  const ours = (opening ??= navigator.mediaDevices.getUserMedia({ audio: capture }));
  try {
    const [stream, worklet] = await Promise.all([ours, loaded]);
    if (opening !== ours || microphone) return;
    source = context.createMediaStreamSource(stream);
    source.connect(worklet);
    microphone = stream;
    resume(); // a finger that is still down counts as no tap, but a page that captures may play
    const [track] = stream.getTracks();
    track.addEventListener("ended", closeMicrophone);
    // A telephone call takes the microphone for a while.
    for (const change of ["mute", "unmute"]) track.addEventListener(change, () => events.changed());
    events.changed();
  } catch (error) {
    closeMicrophone();
    throw error;
  }
}

export function closeMicrophone() {
  opening?.then((stream) => stream.getTracks().forEach((track) => track.stop()), () => {});
  source?.disconnect();
  opening = microphone = source = undefined;
  events.changed();
}

export function startSending() {
  stopReplay();
  sending = true;
  node?.port.postMessage(true, []);
}

const flushPatience = 60;

/** @param {() => void} done follows the last frame, or soon if the audio thread is at rest */
export function stopSending(done) {
  let called = false;
  const once = () => {
    if (!called) done();
    called = true;
  };
  sending = false;
  if (node) flushes.push(once);
  node?.port.postMessage(false, []);
  setTimeout(once, flushPatience);
}

/** @param {Int16Array} samples */
export function play(samples) {
  if (!audible() || samples.length === 0) return; // or it would come out long after
  node?.port.postMessage(samples, []);
  if (samples.some((sample) => sample > 200)) {
    stopReplay();
    soundedAt = performance.now();
  }
}

export function stopReplay() {
  replaying?.stop();
  replaying = undefined;
}

/** @param {Int16Array[]} chunks */
export function replay(chunks) {
  const samples = Float32Array.from(chunks.flatMap((chunk) => [...chunk]), (sample) => sample / 32768);
  const buffer = context.createBuffer(1, samples.length, rate);
  buffer.getChannelData(0).set(samples);
  stopReplay();
  replaying = new AudioBufferSourceNode(context, { buffer });
  replaying.connect(context.destination);
  replaying.start();
}

/** It keeps out of the way of speech, which may be the very call for help. */
export function siren() {
  if (!audible() || sending || performance.now() - soundedAt < 1000) return;
  const tone = new OscillatorNode(context, { type: "square" }), now = context.currentTime;
  [960, 720, 960, 720].forEach((pitch, i) => tone.frequency.setValueAtTime(pitch, now + i * 0.15));
  tone.connect(new GainNode(context, { gain: 0.4 })).connect(context.destination);
  tone.start();
  tone.stop(now + 0.6);
}
