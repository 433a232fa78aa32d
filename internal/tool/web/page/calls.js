// The calls that ring or run, and the members of an ad hoc call.

import { button, byID, element, list, notify, vibrate } from "./dom.js";
import { give } from "./link.js";
import { showList } from "./lists.js";
import { order, refused } from "./order.js";
import { accept } from "./talk.js";

const confirmWithin = 5000, confirmAfter = 600, ringGap = 2000, membersGap = 2000, raisersGap = 8000;
/** @type {Call[]} */
let calls = [];
let asked = { meaning: "", at: -Infinity }, fetching = false, fetchedAt = -Infinity;
/** The IDs of the alarms that are up. @type {string[]} */
let alarms = [];

/**
 * Returns a button that asks for a second tap, if it has a question. A dialog would stop the page, and with it speech and alarms.
 * @param {string} words
 * @param {Command} command
 * @param {string} question
 */
function commandButton(words, command, question) {
  const meaning = JSON.stringify(command);
  const act = () => {
    const waited = asked.meaning === meaning ? performance.now() - asked.at : Infinity;
    if (waited < confirmAfter) return; // a double tap is one tap
    asked = { meaning, at: performance.now() };
    if (question && waited > confirmWithin) notify(`Tap once more to ${question}`);
    else order(command);
  };
  return button("", meaning, act, words);
}

/** @param {Call} call */
function actionsOf(call) {
  const { target } = call, leaving = call.urgency && `leave the ${call.urgency} call`;
  if (call.ringing) {
    return [button("", `accept ${target}`, () => accept(call).catch(refused), "Accept"), commandButton("Reject", { do: "reject", target }, "")];
  }
  if (call.kind !== "adhoc") return [commandButton("Hang up", { do: "hangup", target }, leaving)];
  const actions = [button("", `members ${target}`, showMembers, "Members"), commandButton("Leave", { do: "hangup", target }, leaving)];
  if (call.ours) actions.push(commandButton("End for all", { do: "hangup", target, all: true }, "end the call for all"));
  return actions;
}

/** @param {Call} call */
function callRow(call) {
  const title = element("strong", "", [call.ringing ? "Ringing ·" : "", call.urgency, call.title].join(" "));
  return element("div", call.ringing ? "banner" : "banner plain", title, element("div", "row", ...actionsOf(call)));
}

const adhocCall = () => calls.find((call) => call.kind === "adhoc" && !call.ringing);

/**
 * @param {Member} member
 * @param {string} target
 */
function memberRow(member, target) {
  const row = element("div", "row", element("p", "item", element("bdi", "", member.name), element("small", "", member.words)));
  const command = { do: "participants.remove", target, users: [member.id] };
  if (member.removable) row.append(commandButton("Remove", command, `remove ${member.name}`));
  return row;
}

// The server has to be asked for the members, so that is done only while they are on the screen, or one is in danger.
async function fetchMembers() {
  const target = adhocCall()?.target;
  const raisersAreDue = Boolean(adhocCall()?.urgency) && performance.now() - fetchedAt > raisersGap;
  if (target === undefined || fetching || document.hidden || (byID("people").hidden && !raisersAreDue)) return;
  fetching = true;
  fetchedAt = performance.now();
  /** @type {(Member | string)[]} */
  const members = await give({ do: "participants", target }).then(
    (outcome) => outcome.members ?? [],
    (error) => [`The members are not known: ${error.message}`],
  );
  fetching = false;
  if (adhocCall()?.target !== target) return;
  const lost = members.flatMap((one) => (typeof one !== "string" && !one.removable && alarms.includes(`${one.id} ${target}`) ? [one] : []));
  list("lost", lost, (member) => element("p", "banner grave", `⚠ ${member.name} is in danger, and out of the call: ${member.words}`));
  list("participants", members, (member) => (typeof member === "string" ? element("p", "", member) : memberRow(member, target)));
}

function showMembers() {
  showList("people");
  void fetchMembers().then(() => byID("people").scrollIntoView());
}

const isRinging = () => calls.some((call) => call.ringing);
const ring = () => isRinging() && vibrate(300, 200, 300);

setInterval(ring, ringGap);
setInterval(fetchMembers, membersGap);

/** @param {View} view */
export function follow(view) {
  const rang = isRinging(), adhocBefore = adhocCall()?.target;
  calls = view.calls;
  alarms = view.alarms.map((alarm) => alarm.id);
  if (!adhocCall()?.urgency) byID("lost").replaceChildren();
  list("calls", calls.map((call) => ({ ...call, floor: /** @type {const} */ ("free"), words: "" })), callRow);
  if (!rang) ring();
  byID("add").hidden = !adhocCall();
  if (adhocCall()?.target !== adhocBefore) byID("participants").replaceChildren();
}
