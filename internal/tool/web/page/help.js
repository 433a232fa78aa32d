// Emergencies: our user's, by a long press, and other users'.

import { button, byID, element, list, notify, say, vibrate } from "./dom.js";
import { connected, give } from "./link.js";
import { siren } from "./sound.js";

const longPress = 1500, sirenGap = 2000, confirmWithin = 5000;
const help = byID("help");
/** @type {View | undefined} */
let view;
let timer = 0, clickedAt = -Infinity;
/** The alarms that our user has seen. @type {Set<string>} */
const silenced = new Set();

/**
 * @param {Command[]} commands
 * @param {boolean} ending
 */
async function act(commands, ending) {
  vibrate(400);
  const outcomes = await Promise.allSettled(commands.map(give));
  const failures = outcomes.flatMap((outcome) => (outcome.status === "rejected" ? [outcome.reason.message] : []));
  if (failures.length === commands.length) {
    vibrate(80, 60, 80, 60, 80);
    notify(`Your emergency was NOT ${ending ? "ended" : "raised"}: ${failures[0] ?? "not connected to the radio"}`, true);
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

const loud = () => view?.alarms.some((alarm) => !silenced.has(alarm.key));

function sound() {
  if (!loud()) return;
  siren();
  vibrate(500, 150, 500);
}

setInterval(sound, sirenGap);

/** @param {Alarm & {seen: boolean}} alarm */
function banner(alarm) {
  const see = () => {
    silenced.add(alarm.key);
    follow(view);
  };
  const answer = () => {
    see();
    give({ do: "select", target: alarm.group }).catch((error) => notify(error.message));
  };
  const actions = [...(alarm.seen ? [] : [button("", see, "Silence")]), ...(alarm.group ? [button("", answer, "Turn to that group")] : [])];
  const row = element("div", alarm.seen ? "banner grave" : "banner grave loud", element("strong", "", "⚠ ", alarm.title), alarm.where);
  if (actions.length > 0) row.append(element("div", "row", ...actions));
  return row;
}

/** @param {View | undefined} latest stays the same when the link is lost, so that what is up stays up */
export function follow(latest) {
  const known = view?.alarms.map((alarm) => alarm.key) ?? [], alarms = latest?.alarms ?? [];
  view = latest;
  for (const key of silenced) {
    if (!alarms.some((alarm) => alarm.key === key)) silenced.delete(key);
  }
  list("alarms", alarms.map((alarm) => ({ ...alarm, seen: silenced.has(alarm.key) })).toSorted((a, b) => Number(a.seen) - Number(b.seen)), banner);
  if (alarms.some((alarm) => !known.includes(alarm.key))) {
    byID("alarms").scrollIntoView();
    sound();
  }
  byID("helped").hidden = !view?.helped;
  say("help", view?.helped ? "Hold to end your emergency" : "⚠ Hold for emergency");
  help.setAttribute("aria-disabled", String(!connected()));
}
