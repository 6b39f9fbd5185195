// Calling /api/v1/ from a page, as the person who is signed in.

export class ApiError extends Error {
  /**
   * @param {number} status The HTTP status, or 0 when the server could not be reached.
   * @param {string} message
   * @param {any} [body]
   */
  constructor(status, message, body) {
    super(message);
    this.status = status;
    this.body = body;
  }
}

// The cookie stays current when someone signs in again in another tab; the page's own token does not.
function csrfToken() {
  const fromPage = document.querySelector("meta[name=csrf-token]")?.getAttribute("content");
  return document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1] ?? fromPage ?? "";
}

/** @param {any} problem A sentence, or the API's nested lists of them by field. @returns {string} */
function sentence(problem) {
  if (problem === null || typeof problem !== "object") return String(problem ?? "");
  return Object.values(problem).map(sentence).join(" ");
}

/**
 * Send JSON, or a Blob or FormData as it is, and return the JSON reply. An expired sign-in has status 401.
 * @param {string} method
 * @param {string} url
 * @param {unknown} [body]
 * @param {RequestInit} [options]
 * @returns {Promise<any>}
 */
export async function api(method, url, body, options = {}) {
  const raw = body === undefined || body instanceof Blob || body instanceof FormData;
  const headers = new Headers(options.headers);
  headers.set("X-CSRFToken", csrfToken());
  if (!raw) headers.set("Content-Type", "application/json");
  let response, text;
  try {
    response = await fetch(url, { ...options, method, headers, body: raw ? body : JSON.stringify(body) });
    text = await response.text();
  } catch {
    throw new ApiError(0, "The server cannot be reached.");
  }
  const reply = text && response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null;
  if (response.ok) return reply;
  const message = sentence(reply?.detail ?? reply) || `The server answered with error ${response.status}.`;
  throw new ApiError(response.status, message, reply);
}
