// What every page runs.
import "./forms.js";
import { startLive } from "./live.js";
import { wordTimes } from "./times.js";

wordTimes(document);

if (document.body.dataset.role) {
  startLive();
  document.getElementById("theme").addEventListener("click", () => {
    const { dataset } = document.documentElement;
    const dark = dataset.theme === "system" ? matchMedia("(prefers-color-scheme: dark)").matches : dataset.theme === "dark";
    dataset.theme = dark ? "light" : "dark";
    localStorage.setItem("theme", dataset.theme);
  });
}
