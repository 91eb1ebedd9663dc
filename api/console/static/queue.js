// Selecting alarms, the keys, and notes that are not sent yet.
import { refresh } from "./refresh.js";

const $ = (selector) => document.querySelector(selector);
const selected = () => new URLSearchParams(location.search).get("alarm");
const shown = () => $(".pane")?.dataset.alarm ?? null;
const draftKey = (alarm) => `note ${document.body.dataset.user} ${alarm}`;

/** @param {string | null} alarm */
function select(alarm) {
  const address = new URL(location.href);
  if (alarm) address.searchParams.set("alarm", alarm);
  else address.searchParams.delete("alarm");
  history.replaceState(null, "", address);
  // Until its own pane has come, nothing may be done to the alarm before.
  $(".pane")?.toggleAttribute("inert", alarm !== shown());
  $(".alarm[aria-current]")?.removeAttribute("aria-current");
  const row = document.getElementById(`alarm-${alarm}`);
  row?.setAttribute("aria-current", "true");
  row?.focus();
  refresh();
}

/** @param {Element | null} row */
function selectRow(row) {
  if (row) select(row.id.replace("alarm-", ""));
}

/** @param {1 | -1} step */
function move(step) {
  const rows = [...document.querySelectorAll(".alarm")];
  const i = rows.findIndex((row) => row.hasAttribute("aria-current"));
  selectRow(rows[i < 0 ? 0 : i + step]);
}

/** @type {Record<string, () => void>} Other keys are named by data-key on what they press. */
const keys = {
  j: () => move(1),
  k: () => move(-1),
  arrowdown: () => move(1),
  arrowup: () => move(-1),
  t: () => selectRow($(".alarm.new")),
  m: () => $("#sound").click(),
  escape: () => select(null),
};

document.addEventListener("keydown", (event) => {
  const { target } = event;
  const key = event.key?.toLowerCase();
  if (!key || event.ctrlKey || event.metaKey || event.altKey || event.isComposing || $("dialog[open]")) return;
  if (target.id === "note") {
    if (key === "escape") target.blur();
    if (key === "enter" && !event.shiftKey) {
      event.preventDefault();
      target.form.requestSubmit();
    }
    return;
  }
  const control = $(`[data-key="${CSS.escape(key)}"]`);
  if (Object.hasOwn(keys, key)) keys[key]();
  else if (!control || event.repeat || control.closest("[inert]")) return;
  else if (control.id === "note") control.focus();
  else control.click();
  event.preventDefault();
});

document.addEventListener("click", (event) => {
  const link = event.target.closest(".alarm, #back");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.id === "back") select(null);
  else selectRow(link);
});

// A draft outlasts a look at another alarm, a reload and a new login.
document.addEventListener("input", ({ target }) => {
  if (target.id === "note") sessionStorage.setItem(draftKey(shown()), target.value);
});

function restoreDraft() {
  const note = $("#note");
  if (note && !note.value) note.value = sessionStorage.getItem(draftKey(shown())) ?? "";
}

document.addEventListener("sent", ({ detail: { route, body, answer } }) => {
  if (route.endsWith("/close") && selected() === answer.id) select(null);
  if (!route.endsWith("/notes")) return;
  // Whatever was typed while the note was on its way is the start of the next.
  const draft = sessionStorage.getItem(draftKey(answer.id)) ?? "";
  sessionStorage.setItem(draftKey(answer.id), draft.startsWith(body.text) ? draft.slice(body.text.length) : draft);
  restoreDraft();
});

document.addEventListener("refreshed", restoreDraft);
restoreDraft();
