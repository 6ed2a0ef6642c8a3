// The choice of light, dark, or whichever the system uses.

import { preferences } from "./storage.js";

/** @param {HTMLSelectElement} selector */
export function followTheme(selector) {
  const apply = () => (document.documentElement.dataset.theme = selector.value);
  selector.value = preferences.get("theme") ?? "system";
  apply();
  selector.addEventListener("change", () => preferences.set("theme", apply()));
}
