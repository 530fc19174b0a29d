// @ts-check
// A small app that lets in whom scimd allows, and locks them out when that ends. docs/tutorial.md runs it.
// It grants access only on scimd's answer, which counts for a minute. Events make it quick, but it does not rely on them.

import { randomBytes } from "node:crypto";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";

/**
 * @typedef {{ allowed: boolean, reason: string, userId?: string, userName?: string, role?: string }} Access
 * @typedef {{ type: string, endpointId: string, resourceId: string, data: { access: Access } }} Event
 * @typedef {{ status: number, text: string, cookie?: string }} Reply
 * @typedef {import("node:http").IncomingMessage} Request
 *
 * @typedef {object} Session
 * @property {string} endpointId A name can pass to another customer, and a user's id is unique only within an endpoint.
 * @property {string} userId
 * @property {{ access: Access, asked: number }} [answer] What scimd said, and when it was asked.
 * @property {number} lastEvent
 * @property {Access} [refusal] Nothing clears this, so a reactivation revives no session.
 */

const { SCIM_URL, CLIENT_ID = "", CLIENT_SECRET = "", WEBHOOK_SECRET = "", PORT = "4000" } = process.env;
const ASK_AFTER = 60_000;
const GIVE_UP_AFTER = 300_000;
/** @type {Access} */
const UNKNOWN = { allowed: false, reason: "unknown" };

/**
 * By cookie. Your app would keep these in its database, with an index on the two ids, and let them expire.
 * @type {Map<string, Session>}
 */
const sessions = new Map();
const webhook = new Webhook(WEBHOOK_SECRET);
let token = "";

/** @type {(path: string, options: RequestInit) => Promise<{ status: number, body: string }>} */
async function call(path, options) {
  const response = await fetch(`${SCIM_URL}${path}`, { ...options, signal: AbortSignal.timeout(10_000) });
  return { status: response.status, body: await response.text() };
}

/**
 * Gives null if there is no such endpoint.
 * @type {(path: string, renew?: boolean) => Promise<any>}
 */
async function ask(path, renew = false) {
  if (renew || !token) {
    const grant = { grant_type: "client_credentials", client_id: CLIENT_ID, client_secret: CLIENT_SECRET };
    const issued = await call("/scim/oauth/token", { method: "POST", body: new URLSearchParams(grant) });
    if (issued.status !== 200) throw new Error(`scimd gave no token, but ${issued.status}`);
    token = JSON.parse(issued.body).access_token;
  }
  const { status, body } = await call(`/scim/admin/endpoints/${path}`, { headers: { Authorization: `Bearer ${token}` } });
  if (status === 401 && !renew) return ask(path, true);
  if (status === 404) return null;
  if (status !== 200) throw new Error(`scimd answered ${status}`);
  return JSON.parse(body);
}

/** @type {(endpointId: string, user: Record<string, string>) => Promise<Access>} */
async function askAccess(endpointId, user) {
  return (await ask(`${endpointId}/access?${new URLSearchParams(user)}`)) ?? UNKNOWN;
}

/**
 * An answer dates from its question, so an event that came while it was under way puts it in doubt too.
 * @type {(session: Session, milliseconds: number) => Access | null}
 */
function answerWithin({ answer, lastEvent }, milliseconds) {
  return answer && answer.asked > lastEvent && performance.now() - answer.asked < milliseconds ? answer.access : null;
}

/** @type {(session: Session) => Promise<Access>} */
async function accessNow(session) {
  const known = session.refusal ?? answerWithin(session, ASK_AFTER);
  if (known) return known;
  const asked = performance.now();
  try {
    const access = await askAccess(session.endpointId, { id: session.userId });
    if (access.allowed) session.answer = { access, asked };
    else session.refusal = access;
  } catch (error) {
    const last = session.refusal ?? answerWithin(session, GIVE_UP_AFTER);
    if (last) return last;
    throw error;
  }
  return accessNow(session);
}

/** @type {(event: Event) => void} */
function takeEvent(event) {
  for (const session of sessions.values()) {
    if (session.endpointId !== event.endpointId) continue;
    if (event.type === "endpoint.deleted") {
      session.lastEvent = performance.now();
    } else if (event.type === "user.access_changed" && event.resourceId === session.userId) {
      session.lastEvent = performance.now();
      // Asking later would miss a no that has been undone since. A late or replayed no costs only a new sign-in.
      if (!event.data.access.allowed) session.refusal = event.data.access;
    }
  }
}

/** @type {(cookie: string, customer: string, email: string) => Promise<Access>} */
async function startSession(cookie, customer, email) {
  const endpoint = customer && email && (await ask(encodeURIComponent(customer)));
  if (!endpoint) return UNKNOWN;
  const access = await askAccess(endpoint.id, { email });
  if (!access.allowed) return access;
  // Events can find the session only from here on, so it asks again.
  const session = { endpointId: endpoint.id, userId: String(access.userId), lastEvent: -Infinity };
  sessions.set(cookie, session);
  return accessNow(session);
}

/** @type {(request: Request) => Promise<Reply>} */
async function takeEvents(request) {
  const body = await text(request);
  let delivery;
  try {
    const headers = /** @type {Record<string, string>} */ (request.headers);
    delivery = /** @type {Event & { events?: Event[] }} */ (webhook.verify(body, headers));
  } catch {
    return { status: 401, text: "The signature is wrong." };
  }
  for (const event of delivery.events ?? [delivery]) takeEvent(event);
  return { status: 200, text: "Stored." };
}

/**
 * This believes the form. Your app takes the customer and the address from its single sign-on.
 * @type {(request: Request) => Promise<Reply>}
 */
async function signIn(request) {
  const form = new URLSearchParams(await text(request));
  const cookie = randomBytes(32).toString("hex");
  const access = await startSession(cookie, form.get("customer") ?? "", form.get("email") ?? "");
  if (!access.allowed) return { status: 403, text: `No access: ${access.reason}.` };
  return { status: 200, text: "Signed in.", cookie: `session=${cookie}; HttpOnly; SameSite=Lax` };
}

/** @type {(request: Request) => Promise<Reply>} */
async function home(request) {
  const session = sessions.get(request.headers.cookie?.match(/(?:^|; )session=(\w+)/)?.[1] ?? "");
  if (!session) return { status: 401, text: "Sign in first." };
  const access = await accessNow(session);
  if (!access.allowed) return { status: 403, text: "Your access has ended." };
  return { status: 200, text: `Hello, ${access.userName}. Your role is ${access.role ?? "none"}.` };
}

/** @type {(request: Request) => Promise<Reply>} */
async function route(request) {
  if (request.method === "GET") return home(request);
  if (request.url === "/webhook") return takeEvents(request);
  if (request.url === "/sign-in") return signIn(request);
  return { status: 404, text: "There is no such page." };
}

createServer(async (request, response) => {
  /** @type {Reply} */
  const reply = await route(request).catch(() => ({ status: 503, text: "Access cannot be checked now." }));
  if (reply.cookie) response.setHeader("Set-Cookie", reply.cookie);
  response.writeHead(reply.status, { "Content-Type": "text/plain; charset=utf-8" }).end(`${reply.text}\n`);
}).listen(Number(PORT), "127.0.0.1");
