// Drag and drop, the list of chosen files, and an upload with a progress bar.
import { element } from "../isoline/dom.js";

const form = document.getElementById("upload");
const picker = form.elements.files;
const [list, bar, state, failure, send] = [
  "chosen", "upload-progress", "upload-state", "upload-error", "send",
].map((id) => document.getElementById(id));
let files = [];

function sizeText(bytes) {
  const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toPrecision(3))} ${["bytes", "KB", "MB", "GB"][power]}`;
}

function show(chosen) {
  files = chosen;
  failure.hidden = true;
  list.replaceChildren(...files.map((file) => element(
    "li", {},
    element("span", {}, file.name),
    element("span", { className: "muted" }, sizeText(file.size)),
    element("button", {
      type: "button",
      className: "link",
      ariaLabel: `Remove ${file.name}`,
      onclick: () => show(files.filter((other) => other !== file)),
    }, "Remove"),
  )));
}

function add(more) {
  const same = (a, b) => a.name === b.name && a.size === b.size && a.lastModified === b.lastModified;
  show([...files, ...[...more].filter((file) => !files.some((other) => same(file, other)))]);
}

function fail(message) {
  failure.textContent = message;
  failure.hidden = false;
  bar.hidden = true;
  state.textContent = "";
  send.disabled = false;
}

const tooLarge = () =>
  `An upload may have up to ${sizeText(form.dataset.limit)}. Send fewer files at a time, or zip them.`;

function finish({ response, status }) {
  if (response?.url) location.assign(response.url);
  else if (response?.error) fail(response.error);
  else if (status === 413) fail(tooLarge());
  else if (status >= 500) fail("The server could not store the upload. Try again, or tell the operator.");
  else fail("You are no longer signed in. Sign in again in another tab, then send the files again.");
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  if (!files.length) return fail("Choose a recording first.");
  if (files.reduce((sum, file) => sum + file.size, 0) > form.dataset.limit) return fail(tooLarge());
  const body = new FormData(form);
  body.delete("files");
  for (const file of files) body.append("files", file);
  // Signing in again replaces the token.
  const token = document.cookie.match(/(?:^|; )csrftoken=([^;]+)/);
  if (token) body.set("csrfmiddlewaretoken", token[1]);

  const request = new XMLHttpRequest();
  request.open("POST", location.href);
  request.setRequestHeader("Accept", "application/json");
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) => {
    bar.value = loaded / total;
    state.textContent = loaded < total ? `${sizeText(loaded)} of ${sizeText(total)}` : "Storing";
  };
  request.onload = () => finish(request);
  request.onerror = () =>
    fail("The upload was cut off, or a file could not be read. Send it again; zip a folder first.");
  send.disabled = true;
  failure.hidden = true;
  bar.hidden = false;
  request.send(body);
});

picker.addEventListener("change", () => {
  add(picker.files);
  picker.value = "";
});
// The whole page takes a drop, since a near miss would make the browser open the file.
for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    event.preventDefault();
    form.classList.toggle("dragging", type === "dragover");
    if (type === "drop") add(event.dataTransfer.files);
  });
}
add(picker.files);
