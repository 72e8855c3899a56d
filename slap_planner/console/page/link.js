// The line to the server. The page asks and the server answers; see server.py.

import { randomKey, sleep } from "./dom.js";
import { model } from "./model.js";

const LOOK_MS = 100;
const STALE_MS = 1500; // without an answer, after which nothing is shown as live
const DEAD_MS = 4000; // and after which the socket is given up
const STOP_MS = 2000;
const RETRY_MS = 1000;

const token = new URLSearchParams(location.search).get("token") ?? "";
const waiting = new Map();
let socket = null;
let requests = 0;
let stopping = null;

/** `time` is the server's clock when it was last heard. */
export const link = { time: 0, trouble: "" };

export function ask(name, given = {}) {
  return new Promise((resolve, reject) => {
    if (socket?.readyState !== WebSocket.OPEN) throw new Error("The robot is out of reach.");
    waiting.set(++requests, { resolve, reject });
    socket.send(JSON.stringify({ id: requests, do: name, ...given }));
  });
}

/** What may move the robot is dated, so that the server can drop it if it comes late. */
export async function command(name, given) {
  await Promise.race([stopping, sleep(STOP_MS / 4)]); // or its own Stop would overtake it
  if (!model.live) throw new Error("The robot is offline, so that was not sent.");
  return ask(name, { ...given, heard: link.time });
}

/** By both ways at once: the socket may be stuck without the page knowing it yet. */
export async function sendStop() {
  const key = randomKey();
  const posted = get(`stop?key=${key}`, { method: "POST", signal: within(STOP_MS) }).then((reply) => reply.json());
  const answered = Promise.any([ask("stop", { key }), posted]).then((time) => (link.time = Math.max(link.time, time)));
  stopping = answered.catch(() => {});
  await answered;
}

/** Safari before 16 lacks `AbortSignal.timeout`. */
export function within(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(), ms);
  return controller.signal;
}

/** What is too large for the socket, where it would hold up a stop. Null if there is nothing. */
export async function get(path, options = {}) {
  const headers = { Authorization: `Bearer ${token}` };
  const response = await fetch(`api/${path}`, { ...options, headers });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { refused: true });
  return response.status === 204 ? null : response;
}

export async function getPicture(path, options) {
  const response = await get(path, options);
  return response && createImageBitmap(await response.blob());
}

/** Calls `show` with each state, and with null whenever there is no fresh one. */
export async function watch(wishes, show) {
  document.addEventListener("visibilitychange", () => document.hidden && show(null));
  for (;;) {
    if (document.hidden) {
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
      continue;
    }
    try {
      await connect();
      while (!document.hidden) await look(wishes, show);
    } catch {
      hangUp();
      show(null);
      link.trouble = await diagnosis();
      show(null);
      await sleep(RETRY_MS);
    }
    hangUp();
  }
}

async function look(wishes, show) {
  const began = performance.now();
  const timers = [setTimeout(show, STALE_MS, null), setTimeout(hangUp, DEAD_MS)];
  try {
    const live = await ask("look", wishes());
    const took = performance.now() - began;
    Object.assign(link, { time: Math.max(link.time, live.time), trouble: "" });
    // A fault in drawing is none of the link's, so it is kept out of this chain.
    queueMicrotask(() => show(took < STALE_MS && !document.hidden ? live : null));
  } finally {
    timers.forEach(clearTimeout);
  }
  await sleep(LOOK_MS);
}

function connect() {
  const address = new URL(`api/socket?token=${encodeURIComponent(token)}`, location.href);
  address.protocol = address.protocol.replace("http", "ws");
  socket = new WebSocket(address);
  link.time = 0;
  socket.onmessage = ({ data }) => {
    const { id, ok, error } = JSON.parse(data);
    const request = waiting.get(id);
    waiting.delete(id);
    if (error === undefined) request?.resolve(ok);
    else request?.reject(new Error(error));
  };
  return new Promise((resolve, reject) => {
    setTimeout(reject, DEAD_MS);
    socket.onopen = resolve;
    socket.onclose = () => {
      hangUp();
      reject();
    };
  });
}

function hangUp() {
  if (socket) {
    socket.onclose = socket.onmessage = null;
    socket.close();
  }
  socket = null;
  for (const { reject } of waiting.values()) reject(Object.assign(new Error("The link to the robot dropped."), { dropped: true }));
  waiting.clear();
}

async function diagnosis() {
  try {
    await get("hello", { signal: within(DEAD_MS) });
    return "";
  } catch (error) {
    return error.refused ? error.message : "";
  }
}
