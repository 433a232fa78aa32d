// Our user's emergency, by a long press. What the page says of it is the radio's state, and never the fate of a command.

import { byID, notify, say, vibrate } from "./dom.js";
import { connected, give, Unanswered } from "./link.js";

const longPress = 1500, confirmWithin = 5000, failureLasts = 60000;
const help = byID("help");
/** @type {View | undefined} */
let view;
/** The last long press, while the radio's state is not what that asked for. @type {{ending: boolean, why: string, isSure: boolean} | undefined} */
let failure;
let timer = 0, failureTimer = 0, clickedAt = -Infinity;

/** Returns what to say of our user's emergency, or "". */
function standing() {
  const own = view?.own_help, words = [];
  if (failure && (connected() || failure.isSure)) words.push(`Your emergency was NOT ${failure.ending ? "ended" : "raised"}: ${failure.why}`);
  else if (failure) words.push(`The radio has NOT confirmed that your emergency is ${failure.ending ? "ended" : "raised"}`);
  if (own && connected()) words.push(`Your emergency is raised. ${own.words}`);
  else if (own) words.push("Your emergency was up when the link was lost");
  return words.join(". ");
}

function paint() {
  if (connected() && failure && failure.ending !== view?.helped) failure = undefined;
  const words = standing(), banner = byID("helped");
  say("helped", words && `⚠ ${words}`);
  banner.hidden = !words;
  banner.classList.toggle("heard", connected() && !failure && view?.own_help?.heard === true);
  banner.dataset.raised = String(Boolean(view?.own_help));
  say("help", view?.helped ? "Hold to end your emergency" : "⚠ Hold for emergency");
  help.setAttribute("aria-disabled", String(!connected()));
}

function forgetFailure() {
  clearTimeout(failureTimer);
  failure = undefined;
  paint();
}

/**
 * @param {Command[]} commands
 * @param {boolean} ending
 */
async function act(commands, ending) {
  vibrate(400);
  forgetFailure();
  const outcomes = await Promise.allSettled(commands.map(give));
  /** @type {Error[]} */
  const errors = outcomes.flatMap((outcome) => (outcome.status === "rejected" ? [outcome.reason] : []));
  for (const outcome of outcomes) {
    if (outcome.status === "fulfilled" && outcome.value.warning) notify(`Warning: ${outcome.value.warning}`);
  }
  if (errors.length < commands.length) {
    if (errors.length > 0) notify(`Done only in part: ${errors[0].message}`);
    return;
  }
  vibrate(80, 60, 80, 60, 80);
  failure = { ending, why: errors[0]?.message ?? "not connected to the radio", isSure: !(errors[0] instanceof Unanswered) };
  const expire = () => (connected() ? forgetFailure() : (failureTimer = setTimeout(expire, failureLasts)));
  failureTimer = setTimeout(expire, failureLasts);
  paint();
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

/** @param {View} latest */
export function follow(latest) {
  view = latest;
  paint();
}
