// Other users' emergencies, and the radio's reminders. The radio keeps both, and which of them are silenced.

import { button, byID, clockTime, element, list, say, vibrate } from "./dom.js";
import { connected, give } from "./link.js";
import { order } from "./order.js";
import { siren } from "./sound.js";

// A radio that has restarted knows of an alert only once that is repeated. Until then, what was up stays up.
const sirenGap = 2000, relearning = 15000;
/** @type {View | undefined} */
let view;
/** @type {Alarm[]} */
let alarms = [];
/** Those that were up when the link was lost, and that the radio has not shown since. @type {Alarm[]} */
let carried = [];
/** Those of which the radio has then said nothing more. @type {Alarm[]} */
let forgotten = [];
let carrying = 0;

function sound() {
  if (alarms.every((alarm) => alarm.silenced)) return;
  siren();
  vibrate(500, 150, 500);
}

setInterval(sound, sirenGap);

/** @param {Alarm} alarm */
function dismiss(alarm) {
  carried = carried.map((one) => (one.id === alarm.id ? { ...one, silenced: true } : one));
  forgotten = forgotten.filter((one) => one.id !== alarm.id);
  give({ do: "dismiss", target: alarm.id }).catch(() => {}); // the view goes on showing it
  if (view) follow(view);
}

/** @param {Alarm} alarm */
function alarmRow(alarm) {
  const actions = element("div", "row");
  if (!alarm.silenced) actions.append(button("", `silence ${alarm.id}`, () => dismiss(alarm), "Silence"));
  if (alarm.answer.length > 0) {
    const answer = () => {
      dismiss(alarm);
      alarm.answer.forEach(order);
    };
    const words = alarm.answer[0].do === "hangup" ? "Hang up, and turn there" : "Turn to that group";
    actions.append(button("", `${words} ${alarm.id}`, answer, words));
  }
  return element("div", alarm.silenced ? "banner grave" : "banner grave loud", element("strong", "", `⚠ ${alarm.title}`), alarm.where, actions);
}

/** @param {Alarm} reminder */
function reminderRow(reminder) {
  const details = [reminder.at && clockTime(reminder.at), reminder.where].filter(Boolean).join(" · ");
  const actions = element("div", "row", button("", `dismiss ${reminder.id}`, () => dismiss(reminder), "Dismiss"));
  return element("div", reminder.grave ? "banner grave" : "banner", element("strong", "", reminder.title), details, actions);
}

function stopCarrying() {
  forgotten.push(...carried.map((alarm) => ({ ...alarm, title: `The radio no longer has this: ${alarm.title}` })));
  carried = [];
  carrying = 0;
  if (view) follow(view);
}

/** @param {Alarm[]} standing */
function carry(standing) {
  const isMissing = (/** @type {Alarm} */ old) => !standing.some((alarm) => alarm.id === old.id);
  if (connected()) {
    carried = carried.filter(isMissing);
    forgotten = forgotten.filter(isMissing);
    if (carried.length > 0) carrying ||= setTimeout(stopCarrying, relearning);
    return [...standing, ...carried];
  }
  clearTimeout(carrying);
  carrying = 0;
  carried = alarms.map((alarm) => carried.find((one) => one.id === alarm.id) ?? alarm);
  return carried;
}

/**
 * @param {number} number
 * @param {string} noun
 */
const count = (number, noun) => (number === 0 ? [] : [`${number} ${noun}${number > 1 ? "s" : ""}`]);

/** @param {View} latest */
export function follow(latest) {
  const loudBefore = alarms.filter((alarm) => !alarm.silenced).map((alarm) => alarm.id);
  view = latest;
  const endedMeanwhile = (/** @type {Alarm} */ alarm) => latest.reminders.some((reminder) => reminder.of === alarm.id);
  if (connected()) carried = carried.filter((alarm) => !endedMeanwhile(alarm));
  alarms = carry(latest.alarms);
  const grave = [...forgotten, ...latest.reminders.filter((reminder) => reminder.grave)];
  const rows = [...alarms.map((alarm) => ({ alarm, stands: true })), ...grave.map((alarm) => ({ alarm, stands: false }))];
  list("alarms", rows, ({ alarm, stands }) => (stands ? alarmRow(alarm) : reminderRow(alarm)));
  list("reminders", latest.reminders.filter((reminder) => !reminder.grave), reminderRow);
  say("summary", [...count(rows.length, "alarm"), ...count(latest.faults.length, "fault")].join(", "));
  if (alarms.some((alarm) => !alarm.silenced && !loudBefore.includes(alarm.id))) {
    byID("alarms").scrollTop = 0;
    sound();
  }
}
