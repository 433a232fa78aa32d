// The tabs, the groups and the people.

import { button, byID, element, input, list, notify } from "./dom.js";
import { order } from "./order.js";

/** @param {string} name */
export function showList(name) {
  for (const tab of document.querySelectorAll("nav button")) {
    const id = tab.getAttribute("data-list") ?? "";
    tab.setAttribute("aria-pressed", String(id === name));
    byID(id).hidden = id !== name;
  }
}

const names = () => input("names").value.split(",").map((name) => name.trim()).filter(Boolean);

/** @param {View["groups"][0]} group */
function groupRow(group) {
  const select = () => order({ do: "select", target: group.id });
  const row = button("item", `select ${group.id}`, select, element("bdi", "", group.name), element("small", "", group.words));
  row.setAttribute("aria-pressed", String(group.selected));
  return row;
}

/** @param {View["neighbours"][0] & {served: boolean}} neighbour */
function neighbourRow({ id, name, link, dial, served }) {
  const call = () => order({ do: "private", target: id });
  const row = element("div", "row", button("item", `call ${id}`, call, "Call", element("bdi", "", name), element("small", "", link)));
  if (served) {
    const choose = button("", `choose ${id}`, () => (input("names").value = [...new Set([...names(), dial])].join(", ")), "+");
    choose.setAttribute("aria-label", `Put ${name} on the list`);
    row.append(choose);
  }
  return row;
}

/** @param {View} view */
export function follow(view) {
  const served = view.server !== "";
  const shortcuts = view.aside ? [view.aside] : [];
  if (view.may_rejoin) shortcuts.push({ words: "Rejoin the ad hoc call", answer: [{ do: "adhoc", rejoin: true }] });
  list("shortcuts", shortcuts, ({ words, answer }) => button("item", JSON.stringify(answer), () => answer.forEach(order), `↩ ${words}`));
  list("groups", view.groups, groupRow);
  const neighbours = view.neighbours.length > 0 ? view.neighbours.map((neighbour) => ({ ...neighbour, served })) : [undefined];
  list("neighbours", neighbours, (neighbour) => (neighbour ? neighbourRow(neighbour) : element("p", "", "No other radio is heard.")));
  for (const part of document.querySelectorAll(".served")) part.toggleAttribute("hidden", !served);
}

/** @param {string} method */
function dialBy(method) {
  const users = names();
  input("names").blur(); // or the space bar would type
  if (users.length === 0) notify("Type a name first");
  else if (method === "private") order({ do: method, target: users[0], users: users.length > 1 ? users.slice(1) : undefined });
  else if (method === "adhoc" && /^(tag|alias|near):/i.test(users[0])) order({ do: method, criteria: users.join(",") });
  else order({ do: method, users });
}

for (const tab of document.querySelectorAll("nav button")) {
  tab.addEventListener("click", () => showList(tab.getAttribute("data-list") ?? ""));
}
for (const action of document.querySelectorAll("#dial button")) {
  action.addEventListener("click", () => dialBy(action.getAttribute("value") ?? ""));
}
byID("dial").addEventListener("submit", (event) => event.preventDefault());
