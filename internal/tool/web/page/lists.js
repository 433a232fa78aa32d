// The calls, groups, people and recordings.

import { button, byID, element, input, list, notify } from "./dom.js";
import { give } from "./link.js";
import { replay } from "./sound.js";
import { accept } from "./talk.js";

const confirmWithin = 5000;
let ringing = 0;

/** @param {Error} error */
const refused = (error) => notify(`Refused: ${error.message}`);

/** @param {Command} command */
function order(command) {
  give(command).then((result) => {
    if (result.not_allowed) notify(`Not allowed: ${result.not_allowed.join(", ")}`, true);
    if (result.warning) notify(`Warning: ${result.warning}`);
    if (!result.participants) return;
    list("participants", result.participants, (p) => element("p", "", `${p.id}: ${p.state}${p.reason ? `, ${p.reason}` : ""}`));
    show("people");
    byID("participants").scrollIntoView();
  }, refused);
}

/** @param {string} name */
function show(name) {
  for (const tab of document.querySelectorAll("nav button")) {
    const id = tab.getAttribute("data-list") ?? "";
    tab.setAttribute("aria-pressed", String(id === name));
    byID(id).hidden = id !== name;
  }
}

/** @param {Call} call */
function callRow(call) {
  const { target } = call, row = element("div", "row");
  let askedAt = -Infinity;
  const hangUp = () => { // a dialog would stop the page, and with it speech and alarms
    if (!call.urgency || performance.now() - askedAt < confirmWithin) order({ do: "hangup", target });
    else notify(`Once more to leave the ${call.urgency} call`);
    askedAt = performance.now();
  };
  if (call.ringing) {
    row.append(button("", () => accept(call).catch(refused), "Accept"), button("", () => order({ do: "reject", target }), "Reject"));
  } else {
    if (call.kind === "adhoc") row.append(button("", () => order({ do: "participants", target }), "Who is in"));
    row.append(button("", hangUp, "Hang up"));
  }
  return element("div", call.ringing ? "banner" : "banner plain", element("strong", "", [call.ringing ? "Ringing ·" : "", call.urgency, call.title].join(" ")), row);
}

const names = () => input("names").value.split(",").map((name) => name.trim()).filter(Boolean);

/** @param {View} view */
export function follow(view) {
  const inAdhoc = view.calls.some((call) => call.kind === "adhoc"), served = view.server !== "";
  list("calls", view.calls.map((call) => ({ ...call, floor: /** @type {const} */ ("free"), words: "" })), callRow);
  const rang = ringing;
  ringing = view.calls.filter((call) => call.ringing).length;
  if (ringing > rang) byID("calls").scrollIntoView({ block: "nearest" });
  list("faults", view.faults, (fault) => element("li", "", fault));
  list("groups", view.groups, (group) => {
    const row = button("item", () => order({ do: "select", target: group.id }), element("bdi", "", group.name), element("small", "", group.words));
    row.setAttribute("aria-pressed", String(group.selected));
    return row;
  });
  list("neighbours", view.neighbours.length > 0 ? view.neighbours.map((n) => ({ ...n, served })) : [undefined], (n) => {
    if (!n) return element("p", "", "No other radio is heard.");
    const call = button("item", () => order({ do: "private", target: n.id }), "Call", element("bdi", "", n.name), element("small", "", n.link));
    const choose = button("", () => (input("names").value = [...new Set([...names(), n.id])].join(", ")), "+");
    choose.setAttribute("aria-label", `Put ${n.name} on the list`);
    return element("div", "row", call, ...(served ? [choose] : []));
  });
  for (const part of document.querySelectorAll(".served")) part.toggleAttribute("hidden", !served);
  byID("add").hidden = !inAdhoc;
  if (!inAdhoc) byID("participants").replaceChildren();
}

for (const tab of document.querySelectorAll("nav button")) {
  tab.addEventListener("click", () => show(tab.getAttribute("data-list") ?? ""));
}
byID("replay").addEventListener("click", () => order({ do: "replay" }));
byID("dial").addEventListener("submit", (event) => {
  event.preventDefault();
  const method = event.submitter?.getAttribute("value") ?? "private", users = names();
  input("names").blur(); // or the space bar would type
  if (users.length === 0) notify("Type a name first");
  else if (method === "private") order({ do: method, target: users[0], users: users.length > 1 ? users.slice(1) : undefined });
  else if (method === "adhoc" && /^(tag|alias|near):/i.test(users[0])) order({ do: method, criteria: users.join(",") });
  else order({ do: method, users });
});

// In samples: the most of one transmission, and what may follow its end before we are told of that.
const longest = 60 * 16000, slack = 8000, maxRecordings = 5;
/** @type {Int16Array[]} */
let recent = [];
let recentSamples = 0;

/** @param {number} samples */
function keepLast(samples) {
  while (recent.length > 0 && recentSamples - recent[0].length >= samples) recentSamples -= recent.shift()?.length ?? 0;
}

/** @param {Int16Array} chunk */
export function record(chunk) {
  recent.push(chunk);
  recentSamples += chunk.length;
  keepLast(longest);
}

/** @param {{who: string, ms: number}} heard */
export function keep(heard) {
  keepLast(heard.ms * 16 + slack);
  const chunks = recent, rows = byID("recordings"), at = new Date().toLocaleTimeString([], { timeStyle: "short" });
  recent = [];
  recentSamples = 0;
  if (!chunks.some((chunk) => chunk.some((sample) => sample > 200))) return;
  rows.prepend(button("item", () => replay(chunks), "▶", element("bdi", "", heard.who), element("small", "", `${at} · ${Math.ceil(heard.ms / 1000)} s`)));
  if (rows.children.length > maxRecordings) rows.lastElementChild?.remove();
}
