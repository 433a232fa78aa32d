// The button. Only the user puts it down, and whatever goes wrong lets it up.

import { byID, notify, say, vibrate } from "./dom.js";
import { connected, give, speak } from "./link.js";
import * as sound from "./sound.js";

const button = byID("talk"), soundPatience = 1000;
/** @type {View | undefined} */
let view;
/** What holds it down: a pointer's ID, a key, or "latch". @type {number | string | undefined} */
let holder;
/** The duplex call whose microphone our user has opened here. */
let open = "";
let presses = 0, granted = false;

const isInOpenCall = () => open !== "" && view?.front.target === open;

/** The radio does not know whether a press is this phone's, or whether its microphone is open yet. */
function floorWords() {
  const duplex = view?.calls.find((call) => call.target === open);
  if (duplex && !sound.listening()) return `The microphone has failed in ${duplex.title}`;
  if (duplex && !isInOpenCall() && holder === undefined) return `Microphone OPEN in ${duplex.title}`;
  if (view?.front.floor !== "talking") return view?.front.words ?? "";
  if (holder === undefined && !open) return "The radio is sending, but not from this phone";
  return sound.listening() ? view.front.words : "The microphone is not open";
}

export function paint() {
  const front = view?.front, down = holder !== undefined, sent = front?.floor === "talking";
  /** @type {[string, string]} */
  let shown = ["free", "Hold to talk"];
  if (!connected()) shown = ["free", "Not connected"];
  else if (isInOpenCall() && !sound.listening()) shown = ["waiting", "Tap for the microphone"];
  else if (isInOpenCall() && sent) shown = ["talking", "● Microphone open"];
  else if (down && sent && sound.listening()) shown = ["talking", holder === "latch" ? "● Talking. Press to stop" : "● Talking"];
  else if (down) shown = ["waiting", "Wait…"];
  else if (sent) shown = ["taken", "Radio is sending"];
  else if (front?.floor === "taken") shown = ["taken", "Listen"];
  button.dataset.floor = shown[0];
  say("talk", shown[1]);
  say("floor", floorWords());
  button.setAttribute("aria-pressed", String(down));
  button.setAttribute("aria-disabled", String(!connected()));
}

/** @param {string} words */
function refuse(words) {
  release();
  vibrate(80, 60, 80, 60, 80);
  notify(words);
}

/** Only a tap or a key may call this. */
export function getReady() {
  sound.resume();
  return sound.openMicrophone().then(() => true, (error) => {
    refuse(error.name === "NotAllowedError" ? "The microphone is blocked. Allow it in the browser's settings for this site." : `The microphone does not work: ${error.message}`);
    return false;
  });
}

/** @param {number | string} by */
function press(by) {
  if (holder !== undefined) return;
  if (isInOpenCall()) {
    void getReady();
    return;
  }
  if (!connected() || !view) {
    refuse("Not sent: not connected to the radio");
    return;
  }
  const ours = ++presses;
  holder = by;
  granted = false;
  // The target is the one on the screen, so that the words go where the user sees them go.
  give({ do: "ptt.press", target: view.front.target }).then(
    (outcome) => outcome.warning && notify(`Warning: ${outcome.warning}`),
    (error) => ours === presses && holder !== undefined && refuse(`Not sent: ${error.message}`),
  );
  sound.startSending();
  void getReady().then(() => setTimeout(() => {
    if (ours === presses && holder !== undefined && !sound.listening()) refuse("Not sent: the browser had not turned the sound on. Press again");
  }, soundPatience));
  paint();
}

export function release() {
  if (holder === undefined) return;
  const ours = presses;
  holder = undefined;
  const tell = () => ours === presses && give({ do: "ptt.release" }).catch(() => {}); // the end of the link has released it
  if (open) tell();
  else sound.stopSending(tell);
  paint();
}

/**
 * Takes a notice about a press, which is for the phone that holds the button. That may know already, by the press's outcome.
 * @param {Notice} notice
 */
export function takeNotice(notice) {
  if (holder === undefined) return;
  if (notice.ends_press) refuse(notice.words);
  else notify(notice.words);
}

/** @param {number | string} by */
const letGo = (by) => holder === by && release();
const toggle = () => (holder === undefined ? press("latch") : release());

/**
 * Accepting a duplex call is the consent to an open microphone, for that call alone.
 * @param {Call} call
 */
export async function accept(call) {
  if (call.duplex && !(await getReady())) return;
  await give({ do: "accept", target: call.target });
  if (call.duplex) {
    open = call.target;
    sound.startSending();
    paint();
  }
}

function shut() {
  if (open && holder === undefined) sound.stopSending(() => {});
  open = "";
}

/** @param {View | undefined} latest is undefined once the link is lost */
export function follow(latest) {
  view = latest;
  if (!view) release();
  if (!view?.calls.some((call) => call.duplex && call.target === open)) shut();
  const sent = view?.front.floor === "talking";
  if (holder !== undefined && sent && !granted) vibrate(40);
  // A latch must not outlive its transmission, as when the call has ended.
  if (granted && !sent && holder === "latch" && view?.front.floor !== "waiting") release();
  granted = holder !== undefined && (granted || sent);
  paint();
}

function leave() {
  release();
  if (open) give({ do: "hangup", target: open }).catch(() => {}); // the end of the link has done it
  shut();
  sound.closeMicrophone();
}

const headsetKeys = ["MediaPlayPause", "HeadsetHook", "MediaPlay", "MediaPause"];

/** A headset's key reaches a page only while that plays a medium of some length, and has no release. */
export function takeHeadset() {
  if (!navigator.mediaSession || navigator.mediaSession.metadata) return;
  const samples = 80000, header = [0x46464952, 36 + samples, 0x45564157, 0x20746d66, 16, 0x10001, 8000, 8000, 0x80001, 0x61746164, samples];
  const silence = new Audio(URL.createObjectURL(new Blob([new Uint32Array(header), new Uint8Array(samples).fill(128)], { type: "audio/wav" })));
  silence.loop = true;
  silence.play().catch(() => {}); // the other ways to talk remain
  navigator.mediaSession.metadata = new MediaMetadata({ title: "mcptt" });
  for (const action of /** @type {const} */ (["play", "pause"])) {
    // A browser also says "pause" when a headset is pulled out, so it is not enough to open a microphone that is shut.
    navigator.mediaSession.setActionHandler(action, () => !document.hidden && sound.listening() && performance.now() - pluggedAt > 1000 && setTimeout(byHeadset, 150));
  }
}

let pluggedAt = -Infinity, keyedAt = -Infinity;

function byHeadset() {
  if (performance.now() - Math.max(pluggedAt, keyedAt) > 500) toggle();
}

navigator.mediaDevices?.addEventListener("devicechange", () => {
  pluggedAt = performance.now();
  letGo("latch");
});
sound.events.frame = speak;
button.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  if (holder === "latch") release();
  else press(event.pointerId);
  if (event.isTrusted) button.setPointerCapture(event.pointerId); // a thumb may slide off
});
for (const end of /** @type {const} */ (["pointerup", "pointercancel"])) {
  addEventListener(end, (event) => letGo(event.pointerId));
}
// A screen reader's double tap is a click without a pointer that could be held.
button.addEventListener("click", (event) => event.detail === 0 && event.isTrusted && toggle());
button.addEventListener("contextmenu", (event) => event.preventDefault());

/** @param {KeyboardEvent} event */
function isButton({ key, target }) {
  if (key === " ") return holder === key || !(target instanceof HTMLInputElement);
  return headsetKeys.includes(key) || (key === "Enter" && target === button);
}

addEventListener("keydown", (event) => {
  if (!isButton(event)) return;
  event.preventDefault();
  keyedAt = performance.now();
  if (!event.repeat) press(event.key);
});
addEventListener("keyup", (event) => {
  if (!isButton(event)) return;
  event.preventDefault();
  keyedAt = performance.now();
  letGo(event.key);
});
addEventListener("blur", release);
addEventListener("pagehide", leave);
document.addEventListener("visibilitychange", () => document.hidden && leave());
