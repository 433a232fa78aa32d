// What the phone keeps by itself: its colours, its consent to give its position, and its screen awake.

import { input, notify } from "./dom.js";
import { give } from "./link.js";

const blurAfter = 100;

/**
 * @param {string} id
 * @param {boolean} otherwise
 * @param {(on: boolean) => void} apply
 */
function setting(id, otherwise, apply) {
  const box = input(id), kept = localStorage.getItem(id);
  box.checked = kept === null ? otherwise : kept === "true";
  box.addEventListener("change", () => {
    localStorage.setItem(id, String(box.checked));
    apply(box.checked);
  });
  // With the focus left here, a space from the phone's PTT key would tick the box.
  box.parentElement?.addEventListener("pointerup", () => setTimeout(() => box.blur(), blurAfter));
  apply(box.checked);
}

// The radio stamps a position when it gets it, so an old fix is not passed on. One is asked for, since a phone at rest reports no change.
const positionGap = 10000;
let locating = 0;

export function locate() {
  if (!input("share").checked) return;
  navigator.geolocation.getCurrentPosition(
    ({ coords: { latitude, longitude, accuracy } }) => {
      if (!input("share").checked) return;
      give({ do: "location", latitude, longitude, accuracy_m: Math.ceil(accuracy) }).catch(() => {}); // the next will do
    },
    (error) => {
      if (error.code !== error.PERMISSION_DENIED) return; // the radio shows the age of the last
      input("share").click();
      notify("The browser does not let this page have the position");
    },
    { enableHighAccuracy: true, maximumAge: positionGap / 2, timeout: positionGap },
  );
}

setting("night", matchMedia("(prefers-color-scheme: dark)").matches, (on) => document.documentElement.classList.toggle("night", on));
setting("share", false, (on) => {
  clearInterval(locating);
  if (on) locating = setInterval(locate, positionGap);
  locate();
});

/** @type {WakeLockSentinel | undefined} */
let lock;
let warned = false;

/** @param {boolean} byTap says that the user has just touched the page, without which some browsers refuse */
export async function stayAwake(byTap) {
  if (document.hidden || lock?.released === false) return;
  lock = await navigator.wakeLock?.request("screen").catch(() => undefined);
  if (lock || !byTap || warned) return;
  warned = true;
  notify("This browser lets the screen go off, and then you may miss calls");
}

document.addEventListener("visibilitychange", () => stayAwake(false));
void stayAwake(false);
