// The commissioning wizard: registering in one go, and secrets, which no page may be drawn with.
import { call } from "./api.js";
import { bodyOf, toast } from "./forms.js";
import { refresh } from "./refresh.js";

/**
 * Runs a task unless the control is busy, and shows why it failed.
 * @param {HTMLElement} control
 * @param {() => Promise<void>} task
 */
async function once(control, task) {
  // A refresh leaves this attribute alone.
  if (control.ariaBusy === "true") return;
  control.ariaBusy = "true";
  try {
    await task();
  } catch (error) {
    toast(error.message, "bad");
  } finally {
    control.ariaBusy = null;
  }
}

/**
 * The form remembers what has been created, so that a second try creates nothing twice.
 * @param {HTMLFormElement} form
 */
async function register(form) {
  const { site, ...transmitter } = bodyOf(form);
  const { dataset } = form;
  if (transmitter.protocol !== "dc09") delete transmitter.key_hex;
  if (!dataset.site) {
    dataset.site = (await call("POST /sites", site)).id;
    document.getElementById("new-site").disabled = true;
  }
  dataset.transmitter ??= (await call("POST /transmitters", { ...transmitter, site_id: dataset.site })).id;
  await call(`POST /transmitters/${dataset.transmitter}/commissioning`, {});
  location.assign(`/transmitters/${dataset.transmitter}/commission`);
}

/** @param {string[]} rows With 1 for a dark module. */
function qrCode(rows) {
  const [svg, path] = ["svg", "path"].map((name) => document.createElementNS("http://www.w3.org/2000/svg", name));
  path.setAttribute("d", rows.flatMap((row, y) => [...row.matchAll(/1+/g)].map((run) => `M${run.index} ${y}h${run[0].length}v1H${run.index}z`)).join(""));
  svg.setAttribute("viewBox", `0 0 ${rows.length} ${rows.length}`);
  Object.assign(svg, { role: "img", ariaLabel: "The secret as a QR code" }).append(path);
  return svg;
}

/**
 * @param {string} name
 * @param {string} className
 * @param {string} textContent
 */
function element(name, className, textContent) {
  return Object.assign(document.createElement(name), { className, textContent });
}

/** @param {HTMLButtonElement} button */
async function issue(button) {
  const { secret: path, confirm: question } = button.dataset;
  if (question && !confirm(question)) return;
  const { transmitter } = button.closest("[data-transmitter]").dataset;
  const { handle, key, qr } = await call(`POST /transmitters/${transmitter}/secrets`, { path, qr: true });
  const box = document.getElementById(`secret-${path}`);
  box.replaceChildren(
    qrCode(qr),
    element("h3", "", "Handle"), element("code", "secret handle", handle),
    element("h3", "", "Key"), element("code", "secret key-text", key),
    element("small", "", "Shown only now. Case, spaces and dashes do not matter."),
  );
  box.scrollIntoView({ block: "nearest" });
  refresh();
}

document.getElementById("register")?.addEventListener("submit", (event) => {
  event.preventDefault();
  once(event.target, () => register(event.target));
});

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.secret) once(button, () => issue(button));
  else if (button?.id === "print") print();
});

// Or the back button would bring them back.
addEventListener("pagehide", () => document.querySelectorAll(".shown-secret").forEach((box) => box.replaceChildren()));
