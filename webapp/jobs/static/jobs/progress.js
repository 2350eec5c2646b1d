// Follows a job until it ends, then shows the page for its new state.
const section = document.getElementById("progress");
const bar = section.querySelector("progress");
const state = document.getElementById("progress-state");

// Most jobs end within a second, so ask often at first.
for (let pause = 50; ; pause = Math.min(pause * 1.15, 1000)) {
  try {
    const response = await fetch(section.dataset.url);
    if (response.redirected || response.status === 404) break;
    const { status, progress } = await response.json();
    if (status !== "queued" && status !== "running") break;
    bar.value = progress;
    state.textContent = status === "queued" ? "Waiting for a worker" : `Working: ${Math.floor(progress * 100)}%`;
  } catch {
    state.textContent = "The server cannot be reached. Still trying.";
  }
  await new Promise((resolve) => setTimeout(resolve, pause));
}
location.replace(location.pathname);
