// Shows what the API answers about an output: a test's result, or a secret that it made up.
import { show, toast } from "./forms.js";

document.addEventListener("sent", ({ detail: { route, answer } }) => {
  if (route.endsWith("/test")) toast(answer.problem ?? "The test succeeded.", answer.ok ? "good" : "bad");
  else if (answer?.issued) show(document.getElementById("issued"), { secrets: Object.values(answer.issued).join(" ") });
});
