// Keeps presets and advanced settings in step, and shows only what applies to the method.
import { embedded } from "../isoline/dom.js";

const root = document.querySelector("[data-settings]");
const fields = root.closest("form").elements;
const presets = embedded("presets");
const radios = [...root.querySelectorAll("[name=preset]")];

const holds = (name, value) =>
  fields[name].disabled ||
  (fields[name].type === "checkbox"
    ? fields[name].checked === value
    : fields[name].value === String(value ?? "") || Number(fields[name].value || NaN) === value);
const isApplied = (radio) =>
  Object.entries(presets[radio.value].values).every(([name, value]) => holds(name, value));

function refresh() {
  for (const box of root.querySelectorAll("[data-methods]")) {
    const methods = box.dataset.methods;
    box.hidden = methods !== "" && !methods.split(" ").includes(fields.method.value);
    box.querySelector("input, select").disabled = box.hidden;
  }
  const current = radios.find((radio) => radio.checked && isApplied(radio)) ?? radios.find(isApplied);
  for (const radio of radios) radio.checked = radio === current;
}

root.addEventListener("change", ({ target }) => {
  if (target.name === "preset") {
    for (const [name, value] of Object.entries(presets[target.value].values)) {
      if (fields[name].type === "checkbox") fields[name].checked = value;
      else fields[name].value = value ?? "";
    }
  }
  refresh();
});
refresh();
