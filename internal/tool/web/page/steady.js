// Ignores a tap on a control that has only just come to its place, since the finger was meant for what was there before.
// A control is known by its meaning, so a row that is only redrawn with new words stays the same control.

const settleTime = 600;
/** By each control's meaning. @type {Map<string, {place: string, since: number}>} */
let places = new Map();

/** @param {HTMLElement} control */
const meaningOf = (control) => control.dataset.meaning ?? control.id + control.textContent;

/**
 * Leaves the user's own scrolling out.
 * @param {HTMLElement} control
 */
function placeOf(control) {
  const box = control.getBoundingClientRect();
  let top = box.top;
  for (let parent = control.parentElement; parent; parent = parent.parentElement) top += parent.scrollTop;
  return [box.left, top, box.width].map(Math.round).join();
}

function survey() {
  const before = places;
  places = new Map();
  for (const control of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("main button"))) {
    const meaning = meaningOf(control), place = placeOf(control), known = before.get(meaning);
    places.set(meaning, known?.place === place ? known : { place, since: performance.now() });
  }
}

new MutationObserver(survey).observe(document.body, { subtree: true, childList: true, attributeFilter: ["hidden"] });
addEventListener("resize", survey);

/** @param {MouseEvent} event */
function ignoreIfHasty(event) {
  const control = event.target instanceof Element ? event.target.closest("button") : null;
  const isByKey = event.detail === 0;
  const since = control && places.get(meaningOf(control))?.since;
  if (isByKey || !since || performance.now() - since > settleTime) return;
  event.stopPropagation();
  event.preventDefault();
}

export const guardTaps = () => addEventListener("click", ignoreIfHasty, true);
