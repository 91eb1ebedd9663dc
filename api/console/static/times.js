// Words the times on a page in the browser's zone, by the server's clock.

let offset = 0;

/** @param {string} time The server's time now. */
export function setClock(time) {
  offset = Date.parse(time) - Date.now();
}

/**
 * @param {number} ms
 * @returns {string} The wall-clock time in the browser's zone, as 2026-01-05T09:30:00.
 */
function local(ms) {
  return new Date(ms - new Date(ms).getTimezoneOffset() * 60_000).toISOString().slice(0, 19);
}

/** @param {number} ms */
function age(ms) {
  const s = Math.max(0, Math.floor(ms / 1000));
  if (s < 60) return `${s} s`;
  if (s < 3600) return `${Math.floor(s / 60)} min`;
  if (s < 48 * 3600) return `${Math.floor(s / 3600)} h ${Math.floor(s / 60) % 60} min`;
  return `${Math.floor(s / 86_400)} d`;
}

/**
 * @param {number} ms
 * @param {string} [timeZone] The browser's by default.
 */
function clock(ms, timeZone) {
  try {
    const seconds = timeZone ? {} : { second: "2-digit", timeZoneName: "short" };
    return new Date(ms).toLocaleString("en-GB", { timeZone, weekday: "short", hour: "2-digit", minute: "2-digit", ...seconds });
  } catch {
    return "–"; // The browser does not know the zone.
  }
}

/** @param {ParentNode} root */
export function wordTimes(root) {
  const now = Date.now() + offset;
  const today = local(now).slice(0, 10);
  for (const time of root.querySelectorAll("time")) {
    const ms = Date.parse(time.dateTime);
    let text;
    if (Number.isNaN(ms)) {
      text = clock(now, time.dataset.zone);
    } else {
      const [date, hours] = local(ms).split("T");
      time.title = `${date} ${hours}`;
      if ("age" in time.dataset) text = age(now - ms);
      else text = date === today ? hours : time.title;
    }
    if (time.textContent !== text) time.textContent = text;
  }
  for (const field of root.querySelectorAll("input[data-time]")) {
    const ms = Date.parse(field.dataset.time);
    if (!Number.isNaN(ms)) field.defaultValue = local(ms).slice(0, 16);
  }
}
