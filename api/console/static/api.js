// Calls the HTTP API as the logged-in user.

// A reading that hangs is soon given up and tried again. A change gets as long as the server gives it.
export const readPatience = 8000;
const writePatience = 35_000;

/**
 * @param {string} route A method and a path, such as "POST /sites".
 * @param {object} [body] Sent as JSON, unless it is a file.
 * @returns {Promise<Record<string, unknown>>} Rejects with an error fit to show, whose cause is the status.
 */
export async function call(route, body) {
  const [method, path] = route.split(" ");
  const json = body !== undefined && !(body instanceof Blob);
  let response, answer;
  try {
    response = await fetch(`/api/v1${path}`, {
      method,
      headers: json ? { "Content-Type": "application/json" } : {},
      body: json ? JSON.stringify(body) : body,
      signal: body instanceof Blob ? null : AbortSignal.timeout(method === "GET" ? readPatience : writePatience),
    });
    // A refusal may be a proxy's page. A success that breaks off is no answer.
    if (response.ok) answer = JSON.parse((await response.text()) || "{}");
  } catch {
    throw new Error("The server did not answer. Check whether the change was made before you try again.");
  }
  if (!response.ok) {
    const problem = await response.json().catch(() => null);
    const detail = problem?.detail ?? `the server answered ${response.status}`;
    throw new Error(detail.charAt(0).toUpperCase() + detail.slice(1), { cause: response.status });
  }
  return answer;
}
