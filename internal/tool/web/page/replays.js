// The last transmissions that this page has played. The radio numbers its sound by transmission, and names each at its end.

import { button, byID, clockTime, element } from "./dom.js";
import { order } from "./order.js";
import { replay, stopReplay } from "./sound.js";

const rate = 16000, longest = 60 * rate, maxRecordings = 5, maxUnnamed = 4, audible = 200;
/** By their serials, the oldest first. @type {Map<number, {chunks: Int16Array[], samples: number}>} */
const unnamed = new Map();
let count = 0;

/**
 * @param {number} serial is zero for tones and replays
 * @param {Int16Array} chunk
 */
export function record(serial, chunk) {
  if (serial === 0) return;
  const recording = unnamed.get(serial) ?? { chunks: [], samples: 0 };
  unnamed.set(serial, recording);
  if (unnamed.size > maxUnnamed) unnamed.delete([...unnamed.keys()][0]);
  if (recording.samples >= longest) return;
  recording.chunks.push(chunk);
  recording.samples += chunk.length;
}

// A radio that has restarted counts from one again.
export const forgetUnnamed = () => unnamed.clear();

/** @param {{serial: number, who: string}} heard */
export function keep({ serial, who }) {
  const recording = unnamed.get(serial), rows = byID("recordings");
  unnamed.delete(serial);
  if (!recording?.chunks.some((chunk) => chunk.some((sample) => sample > audible))) return;
  const details = element("small", "", `${clockTime(Date.now())} · ${Math.ceil(recording.samples / rate)} s`);
  rows.prepend(button("item", `replay ${++count}`, () => replay(recording.chunks), "▶", element("bdi", "", who), details));
  if (rows.children.length > maxRecordings) rows.lastElementChild?.remove();
}

byID("replay").addEventListener("click", () => order({ do: "replay" }));
byID("stop").addEventListener("click", () => {
  stopReplay();
  order({ do: "replay", stop: true });
});
