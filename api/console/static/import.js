// Checks a fleet's file as soon as it is chosen, and imports it when asked.

/**
 * @typedef {{row: number, site: string, account: string, result: string, changes?: string[], errors?: {column?: string, message: string}[]}} Row
 * @typedef {{detail?: string, applied?: boolean, created?: number, updated?: number, unchanged?: number, failed?: number,
 *   sites_created?: number, notes?: string[], items?: Row[]}} Answer
 */

const shownRows = 500;
const tones = { created: "good", updated: "info", failed: "bad" };
const form = document.getElementById("import");
// Only the latest request's answer is for the file that is chosen now.
let latest = 0;

/**
 * Unlike other calls, a refusal has a body worth showing.
 * @param {boolean} dryRun
 * @returns {Promise<Answer>}
 */
async function upload(dryRun) {
  const { file, sheet, encoding } = form.elements;
  const query = new URLSearchParams({ dry_run: dryRun, sheet: sheet.value, encoding: encoding.value });
  try {
    return await (await fetch(`/api/v1/transmitters/import?${query}`, { method: "POST", body: file.files[0] })).json();
  } catch {
    return { detail: "no answer. If you have edited the file, choose it again. Importing it twice does no harm." };
  }
}

/** @param {Answer} answer */
function verdictOf({ detail, applied, created, updated, unchanged, failed, sites_created: sites, items }) {
  if (failed) return `Nothing can be imported until these rows are corrected: ${failed} of ${items.length}.`;
  if (detail) return detail[0].toUpperCase() + detail.slice(1);
  if (created + updated === 0) return `Nothing to change. Rows that are already stored: ${unchanged}.`;
  const counts = `New transmitters: ${created}. New sites: ${sites}. Updated: ${updated}. Unchanged: ${unchanged}.`;
  return `${applied ? "Imported." : "Ready to import."} ${counts}`;
}

/**
 * @param {HTMLTableRowElement} tr
 * @param {Row} row
 */
function fill(tr, { row, site, account, result, changes = [], errors = [] }) {
  const badge = Object.assign(document.createElement("span"), { className: `badge ${tones[result] ?? ""}`, textContent: result });
  const faults = errors.map(({ column, message }) => (column ? `Column ${column}: ${message}` : message));
  for (const content of [row, site, account, badge, faults.join("\n") || changes.join(", ")]) tr.insertCell().append(content);
  tr.lastElementChild.className = "text";
}

/** @param {Answer} answer */
function show(answer) {
  const result = document.getElementById("result");
  const rows = (answer.items ?? []).filter((row) => (answer.failed ? row.result === "failed" : row.result !== "unchanged"));
  const lines = [verdictOf(answer), ...(answer.notes ?? [])];
  if (rows.length > shownRows) lines.push(`The first ${shownRows} of ${rows.length} rows are listed.`);
  const tone = answer.detail ? "bad" : answer.applied ? "good" : "";
  Object.assign(document.getElementById("verdict"), { className: `notice text ${tone}`, textContent: lines.join("\n") });
  const body = result.querySelector("tbody");
  body.replaceChildren();
  rows.slice(0, shownRows).forEach((row) => fill(body.insertRow(), row));
  body.closest(".card").hidden = rows.length === 0;
  result.hidden = false;
}

/** @param {boolean} dryRun */
async function send(dryRun) {
  const request = ++latest;
  form.elements.apply.disabled = true;
  document.getElementById("result").hidden = true;
  form.ariaBusy = "true";
  const answer = form.elements.file.files.length > 0 ? await upload(dryRun) : null;
  if (request !== latest) return;
  form.ariaBusy = null;
  if (!answer) return;
  show(answer);
  form.elements.apply.disabled = !dryRun || Boolean(answer.detail) || answer.created + answer.updated === 0;
}

form?.addEventListener("change", () => send(true));
form?.addEventListener("submit", (event) => {
  event.preventDefault();
  send(event.submitter !== form.elements.apply);
});
// A browser reports no change when the same file is chosen again after an edit.
form?.elements.file.addEventListener("cancel", () => send(true));
