// Text reaches the page only through these, and so is never taken for markup.

/** @param {string} id */
export const byID = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const input = (id) => /** @type {HTMLInputElement} */ (byID(id));

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

/**
 * @param {string} className
 * @param {string} meaning what a tap does, and to whom; see steady.js
 * @param {() => void} action
 * @param {...(Node | string)} children
 */
export function button(className, meaning, action, ...children) {
  const made = element("button", className, ...children);
  made.dataset.meaning = meaning;
  made.addEventListener("click", action);
  return made;
}

/**
 * Leaves the same words alone, which a screen reader would say again.
 * @param {string} id
 * @param {string} words
 */
export function say(id, words) {
  if (byID(id).textContent !== words) byID(id).textContent = words;
}

/** @type {WeakMap<Element, string>} */
const made = new WeakMap();

/**
 * Replaces only the rows that have changed, so that none goes from under a finger.
 * @template T
 * @param {string} id
 * @param {T[]} items
 * @param {(item: T) => HTMLElement} make
 */
export function list(id, items, make) {
  const parent = byID(id);
  items.forEach((item, i) => {
    const old = parent.children[i], source = JSON.stringify(item);
    if (old && made.get(old) === source) return;
    const row = make(item);
    made.set(row, source);
    if (old) old.replaceWith(row);
    else parent.append(row);
  });
  while (parent.children.length > items.length) parent.lastElementChild?.remove();
}

const noticeLasts = 8000;
let noticeTimer = 0;

/**
 * Shows a notice in the one place for them, until the next comes. What must stay is in the view.
 * @param {string} words
 */
export function notify(words) {
  say("notices", words);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => say("notices", ""), noticeLasts);
}

/** @param {string | number} time */
export const clockTime = (time) => new Date(time).toLocaleTimeString([], { hour: "2-digit", minute: "2-digit" });

/** @param {number[]} pattern */
export function vibrate(...pattern) {
  if (navigator.userActivation?.hasBeenActive !== false) navigator.vibrate?.(pattern);
}
