// Emergencies: our user's, by a long press, and other users'.

import { button, byID, element, list, notify, say, vibrate } from "./dom.js";
import { connected, give } from "./link.js";
import { siren } from "./sound.js";

const longPress = 1500, sirenGap = 2000, confirmWithin = 5000;
const help = byID("help");
/** @type {View | undefined} */
let view;
/** @type {Alarm[]} */
let alarms = [];
// A radio that has restarted knows of an alert only once that is repeated. Until then, what was up stays up.
const relearning = 15000;
/** @type {Alarm[]} */
let carried = [];
let carrying = 0;
/** The notice of the last long press, if that has failed. @type {HTMLElement | undefined} */
let failure;
let timer = 0, clickedAt = -Infinity;
/** The alarms that our user has seen. @type {Set<string>} */
const silenced = new Set();

/**
 * @param {Command[]} commands
 * @param {boolean} ending
 */
async function act(commands, ending) {
  vibrate(400);
  failure?.remove();
  const outcomes = await Promise.allSettled(commands.map(give));
  const failures = outcomes.flatMap((outcome) => (outcome.status === "rejected" ? [outcome.reason.message] : []));
  if (failures.length === commands.length) {
    vibrate(80, 60, 80, 60, 80);
    failure = notify(`Your emergency was NOT ${ending ? "ended" : "raised"}: ${failures[0] ?? "not connected to the radio"}`, true);
  } else if (failures.length > 0) {
    notify(`Done only in part: ${failures[0]}`, true);
  }
  for (const outcome of outcomes) {
    if (outcome.status === "fulfilled" && outcome.value.warning) notify(`Warning: ${outcome.value.warning}`, true);
  }
}

function stop() {
  clearTimeout(timer);
  timer = 0;
  help.classList.remove("held");
}

function start() {
  if (timer) return;
  const ending = view?.helped ?? false;
  help.classList.add("held");
  timer = setTimeout(() => {
    stop();
    // If another has raised it meanwhile, this press must not end it.
    if (ending === (view?.helped ?? false)) void act(view?.help ?? [], ending);
  }, longPress);
}

help.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  start();
  if (event.isTrusted) help.setPointerCapture(event.pointerId);
});
help.addEventListener("pointerup", () => {
  if (timer) notify("Keep the emergency button down until it has filled");
  stop();
});
help.addEventListener("pointercancel", stop);
help.addEventListener("contextmenu", (event) => event.preventDefault());
// A screen reader or a keyboard cannot hold it, and so gives it twice.
help.addEventListener("click", (event) => {
  if (event.detail !== 0) return;
  const again = performance.now() - clickedAt < confirmWithin;
  clickedAt = again ? -Infinity : performance.now();
  if (again) void act(view?.help ?? [], view?.helped ?? false);
  else notify(`Once more to ${view?.helped ? "end your" : "raise an"} emergency`);
});
help.addEventListener("keydown", (event) => event.repeat && event.preventDefault());

const loud = () => alarms.some((alarm) => !silenced.has(alarm.key));

function sound() {
  if (!loud()) return;
  siren();
  vibrate(500, 150, 500);
}

setInterval(sound, sirenGap);

/** @param {Alarm & {seen: boolean, among: number}} alarm */
function banner(alarm) {
  const see = () => {
    silenced.add(alarm.key);
    follow(view);
  };
  const answer = () => {
    see();
    for (const command of alarm.answer) give(command).catch((error) => notify(error.message));
  };
  const turn = alarm.answer.length > 1 ? "Hang up, and turn there" : "Turn to that group";
  const actions = [...(alarm.seen ? [] : [button("", see, "Silence")]), ...(alarm.answer.length > 0 ? [button("", answer, turn)] : [])];
  const row = element("div", alarm.seen ? "banner grave" : "banner grave loud", element("strong", "", alarm.among > 1 ? `⚠ One of ${alarm.among}: ` : "⚠ ", alarm.title), alarm.where);
  if (actions.length > 0) row.append(element("div", "row", ...actions));
  return row;
}

function stopCarrying() {
  carried = [];
  carrying = 0;
  follow(view);
}

/** @param {View | undefined} latest stays the same when the link is lost, so that what is up stays up */
export function follow(latest) {
  const before = alarms, known = before.map((alarm) => alarm.key), standing = latest?.alarms ?? [];
  view = latest;
  if (connected()) {
    carried = carried.filter((old) => !standing.some((alarm) => alarm.key === old.key));
    if (carried.length > 0) carrying ||= setTimeout(stopCarrying, relearning);
    alarms = [...standing, ...carried];
  } else {
    clearTimeout(carrying);
    carrying = 0;
    carried = alarms;
  }
  for (const old of before) {
    const over = !alarms.some((alarm) => alarm.key === old.key);
    if (over && !silenced.delete(old.key)) notify(`No longer up, and not seen: ${old.title}. ${old.where}`, true);
  }
  list("alarms", alarms.map((alarm) => ({ ...alarm, seen: silenced.has(alarm.key), among: alarms.length })).toSorted((a, b) => Number(a.seen) - Number(b.seen)), banner);
  if (alarms.some((alarm) => !known.includes(alarm.key))) {
    byID("alarms").scrollIntoView();
    sound();
  }
  byID("helped").hidden = !view?.helped;
  say("help", view?.helped ? "Hold to end your emergency" : "⚠ Hold for emergency");
  help.setAttribute("aria-disabled", String(!connected()));
}
