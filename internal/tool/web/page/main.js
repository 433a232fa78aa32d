import * as alarms from "./alarms.js";
import * as calls from "./calls.js";
import { byID, element, list, notify, say, vibrate } from "./dom.js";
import * as help from "./help.js";
import { connect } from "./link.js";
import * as lists from "./lists.js";
import { locate, stayAwake } from "./phone.js";
import * as replays from "./replays.js";
import * as sound from "./sound.js";
import { guardTaps } from "./steady.js";
import * as talk from "./talk.js";

/** @type {View | undefined} */
let view;
let wasConnected = false;

/** @param {View} shown */
function show(shown) {
  const { front } = shown;
  say("user", shown.user);
  say("title", front.title);
  say("urgency", front.urgency);
  byID("urgency").hidden = !front.urgency;
  say("left", front.seconds_left ? `${front.seconds_left} s left` : "");
  say("position", `Position: ${shown.position}`);
  say("server", shown.server && `Server: ${shown.server}`);
  list("faults", shown.faults, (fault) => element("li", "", fault));
  lists.follow(shown);
  calls.follow(shown);
  help.follow(shown);
  alarms.follow(shown);
}

/**
 * Returns what is left of a view without the radio: who needs help, and nothing that changes by the second.
 * @param {View} last
 * @returns {View}
 */
const withoutRadio = (last) => ({
  ...last,
  front: { ...last.front, urgency: "", seconds_left: 0 },
  groups: last.groups.map((group) => ({ ...group, words: "" })),
  calls: [],
  neighbours: [],
  faults: [],
  aside: null,
  may_rejoin: false,
  server: last.server && "unknown",
});

/** @param {View} latest */
function follow(latest) {
  view = latest;
  if (!wasConnected) locate();
  wasConnected = true;
  byID("offline").hidden = true;
  say("link", "● Connected");
  show(view);
  talk.follow(view);
}

/** @param {string} why */
function lost(why) {
  if (wasConnected) vibrate(200, 100, 200);
  wasConnected = false;
  say("link", "✕ Disconnected");
  say("offline", `✕ You cannot talk, hear or raise an emergency here. ${why || "Trying again."}`);
  byID("offline").hidden = false;
  if (view) show(withoutRadio(view));
  talk.follow(undefined);
  replays.forgetUnnamed();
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
    void stayAwake(true);
  });
}
guardTaps();

void connect({
  lost,
  sound(serial, samples) {
    sound.play(samples);
    replays.record(serial, samples);
  },
  news({ view: latest, notice, heard }) {
    if (latest) follow(latest);
    if (heard) replays.keep(heard);
    if (notice?.of_press) talk.takeNotice(notice);
    else if (notice) notify(notice.words);
  },
});
