import { byID, notify, say, vibrate } from "./dom.js";
import * as help from "./help.js";
import { connect, connected, unpaired } from "./link.js";
import * as lists from "./lists.js";
import { locate, stayAwake } from "./phone.js";
import * as sound from "./sound.js";
import * as talk from "./talk.js";

/** @type {View | undefined} */
let view;
let wasConnected = false, removed = false;

/** @param {View} latest */
function show(latest) {
  const { front } = (view = latest);
  if (!wasConnected) locate();
  wasConnected = true;
  removed = false;
  byID("offline").hidden = true;
  say("link", "● Connected");
  say("user", view.user);
  say("title", front.title);
  say("urgency", front.urgency);
  byID("urgency").hidden = !front.urgency;
  say("floor", front.words);
  say("left", front.seconds_left ? `${front.seconds_left} s left` : "");
  say("position", `Position: ${view.position}`);
  say("server", view.server && `Server: ${view.server}`);
  lists.follow(view);
  help.follow(view);
  talk.follow(view);
}

/** @param {string} why */
function lost(why) {
  if (wasConnected) vibrate(200, 100, 200);
  wasConnected = false;
  const advice = removed ? "This phone is no longer paired." : `${why} Trying again.`;
  say("link", "✕ Disconnected");
  say("offline", `✕ Disconnected. You cannot talk, hear or raise an emergency here. ${advice}`);
  say("floor", "");
  say("left", "");
  if (byID("offline").hidden) {
    byID("offline").hidden = false;
    byID("offline").scrollIntoView();
  }
  help.follow(view);
  talk.follow(undefined);
  if (!why && !removed) void unpaired().then((is) => (removed = is && !connected()));
}

sound.events.changed = () => {
  byID("ready").hidden = sound.audible() && sound.listening();
  say("ready", sound.audible() ? "Tap to get the microphone ready" : "Sound is off. Tap to hear the radio");
  talk.paint();
};
sound.events.changed();
byID("ready").addEventListener("click", talk.getReady);
for (const gesture of ["pointerup", "keydown"]) {
  addEventListener(gesture, () => {
    sound.resume();
    talk.takeHeadset();
    void stayAwake();
  });
}

connect({
  lost,
  sound(samples) {
    sound.play(samples);
    lists.record(samples);
  },
  news({ view: latest, notice, heard }) {
    if (latest) show(latest);
    if (heard) lists.keep(heard);
    if (notice?.ends_press) talk.release();
    if (notice) notify(notice.words, notice.lasts);
  },
});
