// The two ways to the radio: a WebSocket, and plain requests for where that is refused. wire.go is the other end.

/**
 * @param {WireListener} to
 * @returns {Wire}
 */
export function openSocket(to) {
  const address = new URL("radio", location.href);
  address.protocol = "wss:";
  const socket = new WebSocket(address.href);
  socket.binaryType = "arraybuffer";
  socket.addEventListener("message", ({ data }) => to.message(data));
  socket.addEventListener("close", () => to.closed(""));
  return { send: (message) => socket.send(message), unsent: () => socket.bufferedAmount, close: () => socket.close() };
}

const headerSize = 5, streamHeader = "Mcptt-Stream";

/** @param {Uint8Array[]} parts */
function joined(parts) {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** @param {string | Int16Array<ArrayBuffer>} message */
function framed(message) {
  const isSound = typeof message !== "string";
  const content = isSound ? new Uint8Array(message.buffer) : new TextEncoder().encode(message);
  const header = new DataView(new ArrayBuffer(headerSize));
  header.setUint8(0, Number(isSound));
  header.setUint32(1, content.length);
  return joined([new Uint8Array(header.buffer), content]);
}

/**
 * Gives a listener the whole messages at the start of some octets, and returns the rest.
 * @param {Uint8Array<ArrayBuffer>} octets
 * @param {WireListener} to
 */
function deliver(octets, to) {
  let rest = octets;
  while (rest.length >= headerSize) {
    const end = headerSize + new DataView(rest.buffer, rest.byteOffset).getUint32(1);
    if (rest.length < end) break;
    const content = rest.slice(headerSize, end);
    to.message(rest[0] === 1 ? content.buffer : new TextDecoder().decode(content));
    rest = rest.subarray(end);
  }
  return rest;
}

/**
 * The radio's messages are one endless response. Ours go in one request at a time, so that they keep their order.
 * @param {WireListener} to
 * @returns {Wire}
 */
export function openStream(to) {
  const abort = new AbortController(), { signal } = abort;
  /** @type {Uint8Array[]} */
  const waiting = [];
  let name = "", posting = false;

  async function post() {
    posting = true;
    const request = { method: "POST", headers: { [streamHeader]: name }, body: joined(waiting.splice(0)), signal };
    const response = await fetch("send", request).catch(() => undefined);
    posting = false;
    if (!response?.ok) to.closed("");
    else if (waiting.length > 0) void post();
  }

  async function listen() {
    const response = await fetch("stream", { method: "POST", signal }).catch(() => undefined);
    if (response?.status === 403) return response.text().catch(() => "");
    if (!response?.ok || !response.body) return "";
    name = response.headers.get(streamHeader) ?? "";
    const reader = response.body.getReader();
    for (let rest = new Uint8Array(); ; ) {
      const next = await reader.read().catch(() => undefined);
      if (!next?.value) return "";
      rest = deliver(joined([rest, next.value]), to);
    }
  }

  void listen().then(to.closed);
  return {
    send(message) {
      waiting.push(framed(message));
      if (!posting) void post();
    },
    unsent: () => waiting.reduce((sum, part) => sum + part.length, 0),
    close: () => abort.abort(),
  };
}
