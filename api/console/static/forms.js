// Sends forms and buttons to the API. docs/console.md lists the attributes.
import { call } from "./api.js";
import { refresh } from "./refresh.js";

let toastTimer = 0;

/**
 * @param {string} text
 * @param {"good" | "bad"} tone
 */
export function toast(text, tone) {
  const box = document.getElementById("toast");
  Object.assign(box, { textContent: text, className: tone, hidden: false });
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => { box.hidden = true; }, tone === "bad" ? 10_000 : 4000);
}

/**
 * @param {HTMLInputElement} field
 * @returns {unknown} Undefined for a field that is to be left out.
 */
function valueOf(field) {
  if (field.type === "checkbox") return field.checked;
  if (field.type === "radio" && !field.checked) return undefined;
  if (field instanceof HTMLSelectElement && field.multiple) return [...field.selectedOptions].map((option) => option.value);
  if ("list" in field.dataset) return field.value.split(/[\s,]+/).filter(Boolean);
  if (field.value === "" && "reset" in field.dataset) return null;
  if (field.value === "") return "empty" in field.dataset ? "" : undefined;
  if ("lines" in field.dataset) return field.value.split("\n").map((line) => line.trim()).filter(Boolean);
  if ("json" in field.dataset) return JSON.parse(field.value);
  if (field.type === "number" || "number" in field.dataset) return Number(field.value);
  if (field.type === "datetime-local") return new Date(field.value).toISOString();
  return field.value;
}

/**
 * Reads the fields of a form, or of one of its rows. A dot in a name nests.
 * @param {Element} scope
 * @returns {Record<string, unknown>}
 */
export function bodyOf(scope) {
  const body = {};
  for (const field of scope.querySelectorAll(":is(input, select, textarea)[name]:enabled")) {
    const value = valueOf(field);
    if (value === undefined || field.closest("[data-row], form") !== scope) continue;
    const names = field.name.split(".");
    const last = names.pop();
    names.reduce((object, name) => (object[name] ??= {}), body)[last] = value;
  }
  for (const rows of scope.querySelectorAll("[data-rows]")) {
    body[rows.dataset.rows] = [...rows.querySelectorAll("[data-row]")].map(bodyOf);
  }
  return body;
}

/**
 * @param {HTMLElement} source
 * @param {string} text
 */
function complain(source, text) {
  const footer = source.querySelector("footer");
  if (!footer) return toast(text, "bad");
  const notice = Object.assign(document.createElement("p"), { className: "notice bad refusal", role: "alert", textContent: text });
  footer.before(notice);
}

/**
 * Shows an answer in a dialog, and wipes it on closing: it may be a secret.
 * @param {HTMLDialogElement} dialog
 * @param {Record<string, unknown>} answer
 */
export function show(dialog, answer) {
  const fields = dialog.querySelectorAll("[data-field]");
  for (const field of fields) {
    field.textContent = ("origin" in field.dataset ? location.origin : "") + (answer[field.dataset.field] ?? "");
  }
  dialog.addEventListener("close", () => fields.forEach((field) => field.replaceChildren()), { once: true });
  dialog.showModal();
}

/** @param {HTMLElement} source A form or a button with data-api. */
async function send(source) {
  // Read first: a refresh may reword the element while the request is under way.
  const { api, body, confirm: question, then, done, show: dialog } = source.dataset;
  if (source.ariaBusy === "true" || (question && !confirm(question))) return;
  const form = source instanceof HTMLFormElement ? source : null;
  source.querySelector(".refusal")?.remove();
  source.ariaBusy = "true";
  try {
    const file = source.querySelector("input[type=file]")?.files[0];
    const sent = file ?? (form ? bodyOf(form) : body && JSON.parse(body));
    const answer = await call(api, sent);
    if (then) return location.assign(then.replace("{id}", answer.id));
    form?.reset();
    source.closest("dialog")?.close();
    if (dialog) show(document.getElementById(dialog), answer);
    if (done) toast(done, "good");
    source.dispatchEvent(new CustomEvent("answer", { bubbles: true, detail: answer }));
    // This one is heard even if the source has left the page meanwhile.
    document.dispatchEvent(new CustomEvent("sent", { detail: { route: api, body: sent, answer } }));
  } catch (error) {
    complain(source, error.message);
  } finally {
    source.ariaBusy = null;
  }
  if (document.body.dataset.role) refresh();
}

/** @param {HTMLButtonElement} button */
function press(button) {
  const { dataset } = button;
  const row = button.closest("[data-row]");
  if (dataset.api) send(button);
  else if (dataset.open) document.getElementById(dataset.open).showModal();
  else if ("close" in dataset) button.closest("dialog").close();
  else if ("removeRow" in dataset) row.remove();
  else if ("raiseRow" in dataset) row.previousElementSibling?.before(row);
  else if (dataset.addRow) {
    const rows = button.form.querySelector(`[data-rows="${dataset.addRow}"]`);
    rows.append(document.getElementById(`new-${dataset.addRow}`).content.cloneNode(true));
    rows.lastElementChild.querySelector("input").focus();
  }
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (button) press(button);
});

document.addEventListener("submit", (event) => {
  if (!event.target.dataset.api) return;
  event.preventDefault();
  send(event.target);
});

/**
 * Turns on the groups of fields that the form's choices call for, and turns off the others.
 * @param {HTMLFormElement} form
 */
function followChoices(form) {
  for (const group of form.querySelectorAll("[data-when]")) {
    const [name, value] = group.dataset.when.split("=");
    group.disabled = form.elements[name].value !== value;
  }
}

document.addEventListener("input", ({ target: { form } }) => {
  if (form) followChoices(form);
  const again = form?.querySelector("[data-repeats]");
  again?.setCustomValidity(again.value === form.elements[again.dataset.repeats].value ? "" : "The two passwords differ.");
});

// An abandoned edit must not come back when the dialog is next opened.
document.addEventListener("close", ({ target }) => {
  if (!target.querySelector("form[data-api]")) return;
  target.querySelector("form").reset();
  followChoices(target.querySelector("form"));
  target.querySelector(".refusal")?.remove();
  refresh();
}, true);

// A filter's times are typed in the browser's zone, and the address has them in UTC.
document.addEventListener("formdata", ({ target, formData }) => {
  for (const field of target.querySelectorAll("input[type=datetime-local]")) {
    if (field.value) formData.set(field.name, valueOf(field));
  }
});
