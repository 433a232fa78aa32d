// The connection to the radio. Nothing is kept for later: a command that cannot be sent now fails now.
// Each command names the radio's latest beat, by which the radio refuses one that has been held up on its way.

import { openSocket, openStream } from "./wire.js";

// patience must be longer than staleAfter in session.go.
const patience = 1600, connectPatience = 4000, retryGap = 500, maxUnsent = 16000, serialSize = 4;

/** @type {Wire | undefined} */
let wire;
let up = false, lastID = 0, beat = 0;
/** The way that has worked first, which is tried first from then on. @type {typeof openSocket | undefined} */
let proven;
/** @type {Map<number, {resolve: (outcome: Outcome) => void, reject: (error: Error) => void}>} */
const waiting = new Map();

/** The failure of a command that the radio may or may not have carried out. */
export class Unanswered extends Error {}

export const connected = () => up;

/**
 * @param {Command} command
 * @returns {Promise<Outcome>}
 */
export function give(command) {
  return new Promise((resolve, reject) => {
    if (!up) throw new Error("not connected to the radio");
    waiting.set(++lastID, { resolve, reject });
    wire?.send(JSON.stringify({ ...command, id: lastID, beat }));
  });
}

/** @param {Int16Array<ArrayBuffer>} frame */
export function speak(frame) {
  if (up && wire && wire.unsent() < maxUnsent) wire.send(frame);
}

/** @param {Outcome} outcome */
function settle(outcome) {
  if (outcome.refusal) waiting.get(outcome.id)?.reject(new Error(outcome.refusal));
  else waiting.get(outcome.id)?.resolve(outcome);
  waiting.delete(outcome.id);
}

/** @typedef {{news: (news: News) => void, sound: (serial: number, samples: Int16Array) => void, lost: (why: string) => void}} Listener */

/**
 * Uses one wire for as long as that lasts.
 * @param {typeof openSocket} open
 * @param {Listener} to
 * @returns {Promise<{hasWorked: boolean, why: string}>}
 */
function use(open, to) {
  return new Promise((resolve) => {
    let why = "", over = false, hasWorked = false, watchdog = setTimeout(lose, connectPatience);

    function lose() {
      if (over) return;
      over = true;
      up = false;
      clearTimeout(watchdog);
      removeEventListener("offline", lose);
      wire?.close();
      for (const { reject } of waiting.values()) reject(new Unanswered("the link to the radio was lost"));
      waiting.clear();
      resolve({ hasWorked, why });
    }

    /** @param {News} news */
    function take(news) {
      if (news.beat) {
        beat = news.beat;
        wire?.send("{}"); // in answer, since a browser slows a hidden page's timers
      }
      up ||= news.view !== undefined;
      why = news.farewell ?? why;
      if (news.outcome) settle(news.outcome);
      if (news.unheard) lose();
      else to.news(news);
    }

    beat = 0;
    addEventListener("offline", lose);
    wire = open({
      closed(refusal) {
        why ||= refusal;
        lose();
      },
      message(message) {
        if (over) return;
        hasWorked = true;
        clearTimeout(watchdog);
        watchdog = setTimeout(lose, patience);
        if (typeof message === "string") take(JSON.parse(message));
        else to.sound(new DataView(message).getUint32(0, true), new Int16Array(message, serialSize));
      },
    });
  });
}

/**
 * Keeps the page connected. A refused socket does not say why, so the stream that follows it serves for that too.
 * @param {Listener} to
 */
export async function connect(to) {
  const first = proven ?? openSocket, second = first === openSocket ? openStream : openSocket;
  let result = await use(first, to), last = first;
  if (!result.hasWorked) {
    const { why } = result;
    result = await use((last = second), to);
    result.why ||= why;
  }
  if (result.hasWorked) proven ??= last;
  to.lost(result.why);
  setTimeout(() => connect(to), retryGap);
}
