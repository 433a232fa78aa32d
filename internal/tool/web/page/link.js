// The connection to the radio. Nothing is kept for later: a command that cannot be sent now fails now.

const patience = 1600, connectPatience = 4000, retryGap = 500, maxUnsent = 16000;

/** @type {WebSocket | undefined} */
let socket;
let up = false, lastID = 0, watchdog = 0;
/** @type {Map<number, {resolve: (result: Result) => void, reject: (error: Error) => void}>} */
const waiting = new Map();

export const connected = () => up;

/**
 * @param {Command} command
 * @returns {Promise<Result>}
 */
export function give(command) {
  return new Promise((resolve, reject) => {
    if (!up) throw new Error("not connected to the radio");
    waiting.set(++lastID, { resolve, reject });
    socket?.send(JSON.stringify({ ...command, id: lastID }));
  });
}

/** @param {Int16Array<ArrayBuffer>} frame */
export function speak(frame) {
  if (up && socket && socket.bufferedAmount < maxUnsent) socket.send(frame);
}

/** @param {{news: (news: News) => void, sound: (samples: Int16Array) => void, lost: (why: string) => void}} to */
export function connect(to) {
  const ours = (socket = new WebSocket(`wss://${location.host}/radio`));
  let why = "", over = false;
  const lose = () => {
    if (over) return;
    over = true;
    up = false;
    clearTimeout(watchdog);
    removeEventListener("offline", lose);
    ours.close();
    for (const { reject } of waiting.values()) reject(new Error("the link to the radio was lost"));
    waiting.clear();
    to.lost(why);
    setTimeout(() => connect(to), retryGap);
  };
  /** @param {number} time */
  const expect = (time) => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, time);
  };
  expect(connectPatience);
  ours.binaryType = "arraybuffer";
  addEventListener("offline", lose);
  ours.addEventListener("close", lose);
  ours.addEventListener("message", ({ data }) => {
    if (over) return;
    expect(patience);
    if (data instanceof ArrayBuffer) {
      to.sound(new Int16Array(data));
      return;
    }
    if (data.trim() === "{}") ours.send("{}"); // in answer, since a browser slows a hidden page's timers
    /** @type {News} */
    const news = JSON.parse(data);
    up ||= news.view !== undefined;
    why = news.farewell ?? why;
    if (news.outcome) {
      const { id, result, refusal } = news.outcome;
      if (result) waiting.get(id)?.resolve(result);
      else waiting.get(id)?.reject(new Error(refusal));
      waiting.delete(id);
    }
    to.news(news);
  });
}

/** A refused socket does not say why. */
export async function unpaired() {
  try {
    return (await fetch("icon.svg", { signal: AbortSignal.timeout(patience) })).status === 403;
  } catch {
    return false;
  }
}
