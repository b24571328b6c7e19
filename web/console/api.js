// Requests and WebSockets to /api/v1, with the token.

const TOKEN = "esgate.token";
const BASE = new URL("../api/v1/", import.meta.url);

/** What the gateway refused, or never heard. `cause` is the problem's, for programs. */
export class Problem extends Error {
  constructor({ detail, cause, status }) {
    super(detail, { cause });
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem(TOKEN),
  set: (value) => sessionStorage.setItem(TOKEN, value),
  forget: () => sessionStorage.removeItem(TOKEN),
};

/** The response to `path`, such as "machines". `json` is a body to encode. Throws a `Problem`. */
export async function fetchApi(path, { json, headers, ...options } = {}) {
  let response;
  try {
    response = await fetch(new URL(path, BASE), {
      ...(json !== undefined && { method: "POST", body: JSON.stringify(json) }),
      ...options,
      headers: {
        ...(json !== undefined && { "Content-Type": "application/json" }),
        ...(token.get() && { Authorization: `Bearer ${token.get()}` }),
        ...headers,
      },
    });
  } catch {
    throw new Problem({ detail: "The gateway does not answer.", cause: "disconnected" });
  }
  if (response.ok) return response;
  const { status, statusText } = response;
  throw new Problem(await response.json().catch(() => ({ detail: statusText, status })));
}

/** As `fetchApi`, but the decoded JSON, or null where there is none. */
export async function request(path, options) {
  const response = await fetchApi(path, options);
  return response.status === 204 ? null : response.json();
}

/** A browser cannot set a WebSocket's headers, so the token goes as a subprotocol, in hex. */
export function openSocket(path) {
  const bytes = new TextEncoder().encode(token.get() ?? "");
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
  const url = new URL(path, BASE).href.replace(/^http/, "ws");
  return new WebSocket(url, hex ? ["esgate", `bearer.${hex}`] : ["esgate"]);
}
